# Every figure in this file is published, in percent; null marks one that the paper does not print.
# The thesis's sub3 and sub4 are taken to be subjects A and B.
title: "Sharma 2013: single trials, one channel at a time"
dataset: BCICompIII-P300
protocol: {fmin: 0.23, fmax: 30, tmax: 1.0, channels: [Fz, Cz, Pz, Oz, P3, P4, O1, O2]}

blocks:
  z-score:
    - name: ChannelScaler
      from: &preprocessing moabb_p300_ext.preprocessing
  raw: []
  chosen:
    - name: ChannelPCA
      from: &features moabb_p300_ext.features
      parameters: {n_components: 20, shared: true}
    - name: SelectComponents
      from: *features
      parameters: {components: 3}
  forward:
    - name: ChannelPCA
      from: *features
      parameters: {shared: true}
    - name: ForwardSelection
      from: *features
      parameters: {classifier: $classifier, shortlist: 10, patience: 10}
  top 5:
    - name: ChannelPCA
      from: *features
      parameters: {n_components: 5, shared: true}
    - name: ForwardSelection
      from: *features
      parameters: {classifier: $classifier}
  vote:
    - name: ChannelVote
      from: &classifiers moabb_p300_ext.classifiers
      parameters: {classifier: $classifier}
  LDA:
    - name: FisherDiscriminant
      from: *classifiers
  QDA:
    - name: QuadraticDiscriminant
      from: *classifiers
  LR:
    - name: NeuralNetwork
      from: *classifiers
      parameters: {max_iter: $iterations}
  NLR:
    - name: NeuralNetwork
      from: *classifiers
      parameters: {hidden: features, max_iter: $iterations}

tables:
  - &table
    title: "Table 4.1: without PCA"
    with: {features: raw, iterations: 100}
    split: {kind: balanced, train: 24, test: 6, repeats: 20, fixed_pool: true}
    pipeline: [z-score, $features, vote]
    axes: [classifier]
    columns:
      - {label: sub3, subjects: [1]}
      - {label: sub4, subjects: [2]}
    rows:
      - [LDA, 49.58, 44.58]
      - [QDA, null, null]
      - [LR, 47.08, 51.25]
      - [NLR, 50.83, 51.25]

  - <<: *table
    title: "Table 4.2: three chosen components"
    with: {features: chosen, iterations: 100}
    rows:
      - [LDA, 49.16, 55.0]
      - [QDA, 49.16, 51.6]
      - [LR, 45.0, 50.83]
      - [NLR, 49.16, 53.33]

  - <<: *table
    title: "Table 4.3: forward selection"
    with: {features: forward, iterations: 25}
    rows:
      - [LDA, 49.58, 48.75]
      - [QDA, 50.83, 47.91]
      - [LR, 47.08, 50.0]
      - [NLR, 51.25, 50.83]

  - <<: *table
    title: "Table 4.4: forward selection among the top 5"
    with: {features: top 5, iterations: 100}
    rows:
      - [LDA, 45.0, 47.5]
      - [QDA, 40.83, 53.3]
      - [LR, 56.9, 46.66]
      - [NLR, 63.05, 50.83]
