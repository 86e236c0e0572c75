name: Shaikh2013 PCA+NaiveBayes
paradigms: [P300]
citations:
  - Shaikh and Alftieh 2013, Evaluation of four classification algorithms for P300 based brain computer interface, Life Sci. J. 10(3):879
protocol:
  fmin: null
  fmax: null
  tmax: 0.8
  preferred_channels: [Fz, Cz, Pz]
pipeline:
  - name: EpochsToArray
    from: moabb_p300_ext.preprocessing
  - name: ConcatenatedPCA
    from: moabb_p300_ext.features
    parameters:
      n_components: [10, 20, 40, 80, 120, 160, 240, 320]
      whiten: true
  - name: GaussianNB
    from: sklearn.naive_bayes
