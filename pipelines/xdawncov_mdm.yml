# A row of MOABB's P300 leaderboard.
name: XDAWNCov+MDM
paradigms:
  - P300
citations:
  - "Rivet et al. 2009, xDAWN algorithm to enhance evoked potentials, IEEE Trans. Biomed. Eng. 56(8):2035"
  - "Barachant and Congedo 2014, A Plug&Play P300 BCI using information geometry, arXiv:1409.0107"

pipeline:
  - name: EpochsToArray
    from: moabb_p300_ext.preprocessing
    parameters:
      full_rank: true
  - name: XdawnCovariances
    from: pyriemann.estimation
    parameters:
      estimator: oas
      xdawn_estimator: scm
  - name: MDM
    from: pyriemann.classification
