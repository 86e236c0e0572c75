# Every figure in this file is published, in percent; null marks one that the paper does not print.
title: "Mirghasemi et al. 2006: preprocessing against classifier"
dataset: BCICompII-P300
protocol: mirghasemi2006_bandpass_pca_fld

blocks:
  FLD:
    - variant: Mirghasemi2006 $filter$pca+FLD
  KFD:
    - variant: Mirghasemi2006 $filter$pca+KFD
      param_grid: {kernelfisherdiscriminant__width: [0.5, 1, 2, 4]}
      changes: As in the paper, KFD is tuned on the training epochs, over widths of 0.5, 1, 2 and 4.
  2LPNN:
    - variant: Mirghasemi2006 $filter$pca+2LPNN
      parameters: {neuralnetwork__max_samples: null}
      param_grid: {neuralnetwork__hidden: [[5], [10], [20]]}
      changes: &tuned >-
        The networks are tuned there too, over 5, 10 and 20 units in the first layer, and they
        take all training epochs.
  3LPNN:
    - variant: Mirghasemi2006 $filter$pca+3LPNN
      parameters: {neuralnetwork__max_samples: null}
      param_grid: {neuralnetwork__hidden: [[5, 5], [10, 5], [20, 5]]}
      changes: *tuned

tables:
  - &swap
    title: "Table I: sessions 10 and 11 swapped, without PCA"
    with: {pca: ""}
    repetitions: 15
    caveat: the published figures are shares of 34 characters, and the two sessions hold 42
    pipeline: [$classifier]
    axes: [classifier]
    split: {kind: swap_sessions}
    columns:
      - {label: Bandpass, with: {filter: Bandpass}}
      - {label: Median, with: {filter: Median}}
      - {label: Facet, with: {filter: Facet}}
    rows:
      - [FLD, 70.59, 64.70, 67.65]
      - [KFD, 82.35, 70.59, 82.35]
      - [2LPNN, 79.41, 82.35, 82.35]
      - [3LPNN, 64.70, 58.82, 79.41]

  - <<: *swap
    title: "Table II: sessions 10 and 11 swapped, with PCA"
    with: {pca: +PCA}
    rows:
      - [FLD, 82.35, 79.41, 73.53]
      - [KFD, 82.35, 82.35, 76.47]
      - [2LPNN, 58.82, 67.64, 73.53]
      - [3LPNN, 61.76, 73.53, 61.76]

  - &test
    <<: *swap
    caveat: null
    title: "Table III: session 12, without PCA"
    with: {pca: ""}
    split: {kind: official}
    columns:
      - {label: Bandpass, with: {filter: Bandpass}}
      - {label: Median, with: {filter: Median}}
      - {label: Facet, with: {filter: Facet}}
      - {label: Raw, with: {filter: Raw}}
    rows:
      - [FLD, 90.32, 83.87, 80.64, 90.32]
      - [KFD, 90.32, 87.09, 83.87, 83.87]
      - [2LPNN, 93.54, 93.54, 96.77, 87.09]
      - [3LPNN, 83.87, 93.54, 90.32, 83.87]

  - <<: *test
    title: "Table IV: session 12, with PCA"
    with: {pca: +PCA}
    rows:
      - [FLD, 96.77, 90.32, 87.09, 93.54]
      - [KFD, 93.54, 93.55, 93.54, 90.32]
      - [2LPNN, 93.54, 96.77, 96.77, 90.32]
      - [3LPNN, 87.09, 83.87, 90.32, 87.09]
