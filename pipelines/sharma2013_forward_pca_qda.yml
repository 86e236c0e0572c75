name: Sharma2013 ForwardPCA+QDA
description: with a shortened search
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
      n_components: 50
      shared: true
  - name: ForwardSelection
    from: moabb_p300_ext.features
    parameters:
      classifier: qda
      shortlist: 20
      patience: 5
  - name: ChannelVote
    from: moabb_p300_ext.classifiers
    parameters:
      classifier: qda
