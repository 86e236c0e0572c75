name: Shaikh2013 PCA+Parzen
paradigms: [P300]
citations:
  - Shaikh and Alftieh 2013, Evaluation of four classification algorithms for P300 based brain computer interface, Life Sci. J. 10(3):879
protocol:
  fmin: null
  fmax: null
  tmax: 0.8
  preferred_channels: [FC1, FCz, FC2, C1, Cz, C2, CP1, CPz, CP2]
pipeline:
  - name: ConcatenatedPCA
    from: moabb_p300_ext.features
    parameters:
      n_components: [10, 20, 40, 80, 120, 160, 240, 320]
      whiten: true
  - name: ParzenWindow
    from: moabb_p300_ext.classifiers
    parameters:
      bandwidth: auto
