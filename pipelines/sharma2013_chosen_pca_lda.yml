name: Sharma2013 ChosenPCA+LDA
description: components chosen by a rule, and not by eye
paradigms: [P300]
citations:
  - Sharma 2013, Single-trial P300 classification using PCA with LDA and neural networks, MSc thesis, Colorado State University
protocol:
  fmin: 0.23
  fmax: 30
  tmax: 1.0
  preferred_channels: [Fz, Cz, Pz, Oz, P3, P4, O1, O2]
pipeline:
  - name: ChannelScaler
    from: moabb_p300_ext.preprocessing
    parameters:
      method: zscore
  - name: ChannelPCA
    from: moabb_p300_ext.features
    parameters:
      n_components: 20
      shared: true
  - name: SelectComponents
    from: moabb_p300_ext.features
    parameters:
      components: 3
  - name: ChannelVote
    from: moabb_p300_ext.classifiers
    parameters:
      classifier: lda
