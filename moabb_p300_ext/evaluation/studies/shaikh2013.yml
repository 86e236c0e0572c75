# Every figure in this file is published, in percent; null marks one that the paper does not print.
# The paper gives one figure for both subjects; ours is their mean. It is the share of held-out
# flashes that are classified correctly, so always answering "non-target" scores 83.3.
title: "Shaikh and Alftieh 2013: four classifiers"
dataset: BCICompIII-P300
protocol:
  fmin: null
  fmax: null
  tmax: 0.8
  preferred_channels: [Fz, Cz, Pz, FC1, FCz, FC2, C1, C2, CP1, CPz, CP2, C3, C4, P3, P4, PO7, PO8, Oz]

blocks:
  pick:
    - name: PickChannels
      from: moabb_p300_ext.preprocessing
      parameters: {channels: $channels}
  SVM: [{variant: Shaikh2013 $features+SVM}]
  Naive Bayes: [{variant: Shaikh2013 $features+NaiveBayes}]
  FLD: [{variant: Shaikh2013 $features+FLD}]
  Parzen Window: [{variant: Shaikh2013 $features+Parzen}]
  Parzen, h = 2: [$fixed]
  h = 2 on samples:
    - variant: Shaikh2013 Raw+Parzen
      parameters: {parzenwindow__bandwidth: 2}
      changes: &fixed >-
        The Parzen window chooses h by the AUC of its training epochs. A wide one calls nearly every
        flash a non-target, so read its AUC. The row with the paper's h = 2 takes it in standard
        deviations, since the paper gives no unit, and with PCA has 40 components.
  h = 2 on components:
    - variant: Shaikh2013 PCA+Parzen
      parameters: {concatenatedpca__n_components: 40, parzenwindow__bandwidth: 2}
      changes: *fixed

tables:
  - &table
    title: "Table 1: three channels"
    with: {channels: [Fz, Cz, Pz]}
    split: {kind: official}
    pipeline: [pick, $classifier]
    axes: [classifier]
    columns:
      - {label: Without PCA, with: {features: Raw, fixed: h = 2 on samples}}
      - {label: With PCA, with: {features: PCA, fixed: h = 2 on components}}
    rows:
      - [SVM, null, 83.26]
      - [Naive Bayes, 62.55, 83.25]
      - [FLD, 53.33, 54.64]
      - [Parzen Window, 96.47, 98.82]
      - ["Parzen, h = 2", null, null]

  - <<: *table
    title: "Table 2: nine channels"
    with: {channels: [FC1, FCz, FC2, C1, Cz, C2, CP1, CPz, CP2]}
    rows:
      - [SVM, null, 83.07]
      - [Naive Bayes, 63.07, 83.12]
      - [FLD, 53.55, 53.95]
      - [Parzen Window, 98.82, 100.0]
      - ["Parzen, h = 2", null, null]

  - <<: *table
    title: "Table 3: ten channels"
    with: {channels: [Fz, C3, Cz, C4, P3, Pz, P4, PO7, PO8, Oz]}
    rows:
      - [SVM, null, 83.33]
      - [Naive Bayes, 61.31, 83.25]
      - [FLD, 53.9, 54.79]
      - [Parzen Window, 95.29, 97.65]
      - ["Parzen, h = 2", null, null]
