# A row of MOABB's P300 leaderboard. MOABB has no file for it: the settings follow from its name.
name: ERPCov(svd_n=4)+MDM
paradigms:
  - P300
citations:
  - "Barachant and Congedo 2014, A Plug&Play P300 BCI using information geometry, arXiv:1409.0107"

pipeline:
  - name: EpochsToArray
    from: moabb_p300_ext.preprocessing
  - name: ERPCovariances
    from: pyriemann.estimation
    parameters:
      estimator: oas
      svd: 4
  - name: MDM
    from: pyriemann.classification
