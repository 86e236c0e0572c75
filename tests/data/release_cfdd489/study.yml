# Every figure in this file is published, in percent; null marks one that the paper does not print.
# The paper gives one figure for both subjects; ours is their mean. It is the share of held-out
# flashes that are classified correctly, so always answering "non-target" scores 83.3.
title: "Shaikh and Alftieh 2013: four classifiers"
dataset: BCICompIII-P300
protocol:
  fmin: null
  fmax: null
  tmax: 0.8
  channels: [Fz, Cz, Pz, FC1, FCz, FC2, C1, C2, CP1, CPz, CP2, C3, C4, P3, P4, PO7, PO8, Oz]

blocks:
  pick:
    - name: PickChannels
      from: &preprocessing moabb_p300_ext.preprocessing
      parameters: {channels: $channels}
  samples:
    - name: ChannelScaler
      from: *preprocessing
    - name: Flatten
      from: &features moabb_p300_ext.features
  PCA:
    - name: ConcatenatedPCA
      from: *features
      parameters: {n_components: [10, 20, 40, 80, 120, 160, 240, 320], whiten: true}
  40 components:
    - name: ConcatenatedPCA
      from: *features
      parameters: {n_components: 40, whiten: true}
  reduced: [$reduction]
  SVM:
    - name: GaussianSVM
      from: &classifiers moabb_p300_ext.classifiers
  Naive Bayes:
    - name: GaussianNB
      from: sklearn.naive_bayes
  FLD:
    - name: FisherDiscriminant
      from: *classifiers
  Parzen Window:
    - name: ParzenWindow
      from: *classifiers
      parameters: {bandwidth: 2}

tables:
  - &table
    title: "Table 1: three channels"
    with: {channels: [Fz, Cz, Pz]}
    split: {kind: official}
    pipeline: [pick, $features, $classifier]
    axes: [classifier]
    row_with:
      Parzen Window: {reduction: 40 components}
    columns:
      - {label: Without PCA, subjects: [1, 2], with: {features: samples}}
      - {label: With PCA, subjects: [1, 2], with: {features: reduced, reduction: PCA}}
    rows:
      - [SVM, null, 83.26]
      - [Naive Bayes, 62.55, 83.25]
      - [FLD, 53.33, 54.64]
      - [Parzen Window, 96.47, 98.82]

  - <<: *table
    title: "Table 2: nine channels"
    with: {channels: [FC1, FCz, FC2, C1, Cz, C2, CP1, CPz, CP2]}
    rows:
      - [SVM, null, 83.07]
      - [Naive Bayes, 63.07, 83.12]
      - [FLD, 53.55, 53.95]
      - [Parzen Window, 98.82, 100.0]

  - <<: *table
    title: "Table 3: ten channels"
    with: {channels: [Fz, C3, Cz, C4, P3, Pz, P4, PO7, PO8, Oz]}
    rows:
      - [SVM, null, 83.33]
      - [Naive Bayes, 61.31, 83.25]
      - [FLD, 53.9, 54.79]
      - [Parzen Window, 95.29, 97.65]
