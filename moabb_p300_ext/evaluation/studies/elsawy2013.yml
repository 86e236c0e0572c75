# Every figure in this file is published, in percent; null marks one that the paper does not print.
title: "Elsawy et al. 2013: a PCA ensemble classifier"
dataset: BCICompIII-P300
protocol: elsawy2013_pca_ensemble_fld

blocks:
  reference:
    - name: CommonAverageReference
      from: &preprocessing moabb_p300_ext.preprocessing
  8 channels:
    - name: PickChannels
      from: *preprocessing
      parameters: {channels: [Fz, Cz, Pz, P3, P4, PO7, PO8, Oz]}
  64 channels: []
  PCA:
    - variant: Elsawy2013 NoDec+ConcatPCA+$classifier
      parameters: &concatenated
        commonaveragereference: passthrough
        concatenatedpca__n_components: $variance
      changes: &changes >-
        As in the paper, the average reference is taken before any electrodes are picked, and a share
        of the variance is fixed at 99.9% for 8 channels and 99% for 64.
  Dec/PCA:
    - variant: Elsawy2013 ConcatPCA+$classifier
      parameters: *concatenated
      changes: *changes
  "PCA#":
    - variant: Elsawy2013 NoDec+PCAEnsemble+$classifier
      parameters: {commonaveragereference: passthrough, channelpca__n_components: $variance}
      changes: *changes
  "Dec/PCA#":
    - variant: Elsawy2013 PCAEnsemble+$classifier
      parameters: {commonaveragereference: passthrough}
      changes: *changes

tables:
  - &test
    title: "Table I: 8 channels, 15 repetitions"
    repetitions: 15
    with: {channels: 8 channels, variance: 0.999}
    split: {kind: official}
    pipeline: [reference, $channels, $features]
    axes: [classifier, features]
    columns:
      - {label: A, subjects: [1]}
      - {label: B, subjects: [2]}
      - {label: Average, subjects: [1, 2]}
    rows:
      - [LDA, PCA, 81, 93, 87.0]
      - [LDA, Dec/PCA, 77, 92, 84.5]
      - [LDA, "PCA#", 83, 83, 83.0]
      - [LDA, "Dec/PCA#", 81, 84, 82.5]
      - [FLD, PCA, 81, 88, 84.5]
      - [FLD, Dec/PCA, 76, 87, 81.5]
      - [FLD, "PCA#", 86, 86, 86.0]
      - [FLD, "Dec/PCA#", 83, 88, 85.5]
      - [LSVM, PCA, 74, 84, 79.0]
      - [LSVM, Dec/PCA, 70, 77, 73.5]
      - [LSVM, "PCA#", 78, 76, 77.0]
      - [LSVM, "Dec/PCA#", 82, 82, 82.0]

  - <<: *test
    title: "Table II: 64 channels, 15 repetitions"
    repetitions: 15
    with: {channels: 64 channels, variance: 0.99}
    rows:
      - [LDA, PCA, 87, 90, 88.5]
      - [LDA, Dec/PCA, 87, 93, 90.0]
      - [LDA, "PCA#", 88, 89, 88.5]
      - [LDA, "Dec/PCA#", 90, 91, 90.5]
      - [FLD, PCA, 83, 90, 86.5]
      - [FLD, Dec/PCA, 81, 88, 84.5]
      - [FLD, "PCA#", 92, 90, 91.0]
      - [FLD, "Dec/PCA#", 93, 90, 91.5]
      - [LSVM, PCA, 80, 77, 78.5]
      - [LSVM, Dec/PCA, 75, 77, 76.0]
      - [LSVM, "PCA#", 91, 90, 90.5]
      - [LSVM, "Dec/PCA#", 92, 90, 91.0]

  - <<: *test
    title: "Table III: 8 channels, 5 repetitions"
    repetitions: 5
    with: {channels: 8 channels, variance: 0.999}
    rows:
      - [LDA, PCA, 40, 70, 55.0]
      - [LDA, Dec/PCA, 33, 70, 51.5]
      - [LDA, "PCA#", 42, 60, 51.0]
      - [LDA, "Dec/PCA#", 40, 62, 51.0]
      - [FLD, PCA, 41, 69, 55.0]
      - [FLD, Dec/PCA, 36, 67, 51.5]
      - [FLD, "PCA#", 46, 60, 53.0]
      - [FLD, "Dec/PCA#", 40, 61, 50.5]
      - [LSVM, PCA, 33, 55, 44.0]
      - [LSVM, Dec/PCA, 33, 60, 46.5]
      - [LSVM, "PCA#", 37, 53, 45.0]
      - [LSVM, "Dec/PCA#", 38, 61, 49.5]

  - <<: *test
    title: "Table IV: 64 channels, 5 repetitions"
    repetitions: 5
    with: {channels: 64 channels, variance: 0.99}
    rows:
      - [LDA, PCA, 47, 67, 57.0]
      - [LDA, Dec/PCA, 54, 64, 59.0]
      - [LDA, "PCA#", 43, 63, 53.0]
      - [LDA, "Dec/PCA#", 45, 64, 54.5]
      - [FLD, PCA, 37, 63, 50.0]
      - [FLD, Dec/PCA, 41, 57, 49.0]
      - [FLD, "PCA#", 42, 63, 52.5]
      - [FLD, "Dec/PCA#", 51, 57, 54.0]
      - [LSVM, PCA, 32, 57, 44.5]
      - [LSVM, Dec/PCA, 33, 48, 40.5]
      - [LSVM, "PCA#", 44, 57, 50.5]
      - [LSVM, "Dec/PCA#", 45, 56, 50.5]

  - &validation
    <<: *test
    title: "Figure 4: 8 channels, 11 validation windows"
    split: {kind: windows, count: 11, size: 15, step: 7}
    columns:
      - {label: A, subjects: [1]}
      - {label: B, subjects: [2]}
    rows:
      - [LDA, PCA, null, null]
      - [LDA, Dec/PCA, null, null]
      - [LDA, "PCA#", null, null]
      - [LDA, "Dec/PCA#", null, null]
      - [FLD, PCA, null, null]
      - [FLD, Dec/PCA, null, null]
      - [FLD, "PCA#", null, null]
      - [FLD, "Dec/PCA#", null, null]
      - [LSVM, PCA, null, null]
      - [LSVM, Dec/PCA, null, null]
      - [LSVM, "PCA#", null, null]
      - [LSVM, "Dec/PCA#", null, null]
    overall: [84.3, 88.4]
    sd: {Mean of all: [9.1, 7.1]}
    against:
      "LDA PCA#": LDA PCA
      "LDA Dec/PCA#": LDA Dec/PCA
      "FLD PCA#": FLD PCA
      "FLD Dec/PCA#": FLD Dec/PCA
      "LSVM PCA#": LSVM PCA
      "LSVM Dec/PCA#": LSVM Dec/PCA

  - <<: *validation
    title: "Figure 5: 64 channels, 11 validation windows"
    with: {channels: 64 channels, variance: 0.99}
    rows:
      - [LDA, PCA, null, null]
      - [LDA, Dec/PCA, null, null]
      - [LDA, "PCA#", 95.8, 96.4]
      - [LDA, "Dec/PCA#", null, null]
      - [FLD, PCA, null, null]
      - [FLD, Dec/PCA, null, null]
      - [FLD, "PCA#", 95.2, 94.5]
      - [FLD, "Dec/PCA#", null, null]
      - [LSVM, PCA, null, null]
      - [LSVM, Dec/PCA, null, null]
      - [LSVM, "PCA#", 90.9, 93.9]
      - [LSVM, "Dec/PCA#", null, null]
    overall: [null, null]
    sd: {"LDA PCA#": [5.4, 4.6], "FLD PCA#": [4.3, 5.0], "LSVM PCA#": [6.2, 5.5]}

# Our entry is the paper's best method at 15 repetitions, whatever our own figures are.
ranking:
  title: "Table V: the competition's ranking"
  columns:
    15 repetitions: ["Table II: 64 channels, 15 repetitions", "FLD Dec/PCA#", Average]
    5 repetitions: ["Table IV: 64 channels, 5 repetitions", "FLD Dec/PCA#", Average]
  rows:
    Alain Rakotomamonjy: [96.5, 73.5]
    Li Yandong: [90.5, 55.0]
    Zhou Zongtan: [90.0, 59.5]
