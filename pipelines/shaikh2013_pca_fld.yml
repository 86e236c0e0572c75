name: Shaikh2013 PCA+FLD
paradigms: [P300]
citations:
  - Shaikh and Alftieh 2013, Evaluation of four classification algorithms for P300 based brain computer interface, Life Sci. J. 10(3):879
protocol:
  fmin: null
  fmax: null
  tmax: 0.8
  preferred_channels: [Fz, C3, Cz, C4, P3, Pz, P4, PO7, PO8, Oz]
pipeline:
  - name: ConcatenatedPCA
    from: moabb_p300_ext.features
    parameters:
      n_components: [10, 20, 40, 80, 120, 160, 240, 320]
      whiten: true
  - name: FisherDiscriminant
    from: moabb_p300_ext.classifiers
