# A row of MOABB's P300 leaderboard.
name: XDAWN+LDA
paradigms:
  - P300
citations:
  - "Rivet et al. 2009, xDAWN algorithm to enhance evoked potentials, IEEE Trans. Biomed. Eng. 56(8):2035"

pipeline:
  - name: EpochsToArray
    from: moabb_p300_ext.preprocessing
  - name: Xdawn
    from: pyriemann.spatialfilters
    parameters:
      estimator: oas
  - name: Vectorizer
    from: mne.decoding
  - name: LinearDiscriminantAnalysis
    from: sklearn.discriminant_analysis
