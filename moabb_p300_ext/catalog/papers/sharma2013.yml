title: Single trials, one channel at a time
main: sharma2013_top5_pca_nlr
citations:
  - "Sharma 2013, Single-trial P300 classification using PCA with LDA and neural networks, MSc thesis, Colorado State University"
protocol:
  fmin: 0.23
  fmax: 30
  tmax: 1.0
  preferred_channels: [Fz, Cz, Pz, Oz, P3, P4, O1, O2]

steps:
  z-score:
    name: ChannelScaler
    from: moabb_p300_ext.preprocessing
    parameters: {method: zscore}
  PCA 5:
    name: ChannelPCA
    from: moabb_p300_ext.features
    parameters: {n_components: 5, shared: true}
  PCA 20:
    name: ChannelPCA
    from: moabb_p300_ext.features
    parameters: {n_components: 20, shared: true}
  PCA 50:
    name: ChannelPCA
    from: moabb_p300_ext.features
    parameters: {n_components: 50, shared: true}
  best 3:
    name: SelectComponents
    from: moabb_p300_ext.features
    parameters: {components: 3}
  LDA search:
    name: ForwardSelection
    from: moabb_p300_ext.features
    parameters: {classifier: lda}
  QDA search:
    name: ForwardSelection
    from: moabb_p300_ext.features
    parameters: {classifier: qda}
  LR search:
    name: ForwardSelection
    from: moabb_p300_ext.features
    parameters: {classifier: logistic, max_samples: 4000}
  NLR search:
    name: ForwardSelection
    from: moabb_p300_ext.features
    parameters: {classifier: network, max_samples: 4000}
  # The thesis's full search takes some 32,000 fits.
  short LDA search:
    name: ForwardSelection
    from: moabb_p300_ext.features
    parameters: {classifier: lda, shortlist: 20, patience: 5}
  short QDA search:
    name: ForwardSelection
    from: moabb_p300_ext.features
    parameters: {classifier: qda, shortlist: 20, patience: 5}
  short LR search:
    name: ForwardSelection
    from: moabb_p300_ext.features
    parameters: {classifier: logistic, shortlist: 20, patience: 5, max_samples: 4000}
  short NLR search:
    name: ForwardSelection
    from: moabb_p300_ext.features
    parameters: {classifier: network, shortlist: 20, patience: 5, max_samples: 4000}
  LDA vote:
    name: ChannelVote
    from: moabb_p300_ext.classifiers
    parameters: {classifier: lda}
  QDA vote:
    name: ChannelVote
    from: moabb_p300_ext.classifiers
    parameters: {classifier: qda}
  LR vote:
    name: ChannelVote
    from: moabb_p300_ext.classifiers
    parameters: {classifier: logistic}
  NLR vote:
    name: ChannelVote
    from: moabb_p300_ext.classifiers
    parameters: {classifier: network}

variants:
  # Table 4.1.
  sharma2013_raw_lda:
    name: Sharma2013 Raw+LDA
    steps: [z-score, LDA vote]
  sharma2013_raw_qda:
    name: Sharma2013 Raw+QDA
    steps: [z-score, QDA vote]
  sharma2013_raw_lr:
    name: Sharma2013 Raw+LR
    steps: [z-score, LR vote]
  sharma2013_raw_nlr:
    name: Sharma2013 Raw+NLR
    steps: [z-score, NLR vote]
  # Table 4.2.
  sharma2013_chosen_pca_lda:
    name: Sharma2013 ChosenPCA+LDA
    steps: [z-score, PCA 20, best 3, LDA vote]
    remark: &by_rule components chosen by a rule, and not by eye
  sharma2013_chosen_pca_qda:
    name: Sharma2013 ChosenPCA+QDA
    steps: [z-score, PCA 20, best 3, QDA vote]
    remark: *by_rule
  sharma2013_chosen_pca_lr:
    name: Sharma2013 ChosenPCA+LR
    steps: [z-score, PCA 20, best 3, LR vote]
    remark: *by_rule
  sharma2013_chosen_pca_nlr:
    name: Sharma2013 ChosenPCA+NLR
    steps: [z-score, PCA 20, best 3, NLR vote]
    remark: *by_rule
  # Table 4.3.
  sharma2013_forward_pca_lda:
    name: Sharma2013 ForwardPCA+LDA
    steps: [z-score, PCA 50, short LDA search, LDA vote]
    remark: &shortened with a shortened search
  sharma2013_forward_pca_qda:
    name: Sharma2013 ForwardPCA+QDA
    steps: [z-score, PCA 50, short QDA search, QDA vote]
    remark: *shortened
  sharma2013_forward_pca_lr:
    name: Sharma2013 ForwardPCA+LR
    steps: [z-score, PCA 50, short LR search, LR vote]
    remark: *shortened
  sharma2013_forward_pca_nlr:
    name: Sharma2013 ForwardPCA+NLR
    steps: [z-score, PCA 50, short NLR search, NLR vote]
    remark: *shortened
  # Table 4.4.
  sharma2013_top5_pca_lda:
    name: Sharma2013 Top5PCA+LDA
    steps: [z-score, PCA 5, LDA search, LDA vote]
  sharma2013_top5_pca_qda:
    name: Sharma2013 Top5PCA+QDA
    steps: [z-score, PCA 5, QDA search, QDA vote]
  sharma2013_top5_pca_lr:
    name: Sharma2013 Top5PCA+LR
    steps: [z-score, PCA 5, LR search, LR vote]
  sharma2013_top5_pca_nlr:
    name: Sharma2013 Top5PCA+NLR
    steps: [z-score, PCA 5, NLR search, NLR vote]
