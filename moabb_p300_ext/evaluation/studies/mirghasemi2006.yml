# Every figure in this file is published, in percent; null marks one that the paper does not print.
title: "Mirghasemi et al. 2006: preprocessing against classifier"
dataset: BCICompII-P300
protocol: {fmin: null, fmax: null, tmax: 0.6, channels: [Fz, Cz, Pz]}

blocks:
  Bandpass:
    - name: FFTBandpass
      from: &preprocessing moabb_p300_ext.preprocessing
      parameters: {fmin: 0.5, fmax: 30}
  Median:
    - name: MedianFilter
      from: *preprocessing
      parameters: {window: 0.046}
  Facet:
    - name: FacetFilter
      from: *preprocessing
      parameters: {window: 0.046}
  Raw: []
  scale:
    - name: ChannelScaler
      from: *preprocessing
      parameters: {method: minmax}
  samples:
    - name: Flatten
      from: &features moabb_p300_ext.features
  PCA:
    - name: ChannelPCA
      from: *features
      parameters: {n_components: 21}
    - samples
  FLD:
    - name: FisherDiscriminant
      from: &classifiers moabb_p300_ext.classifiers
  KFD:
    - name: KernelFisherDiscriminant
      from: *classifiers
      param_grid: {width: [0.5, 1, 2]}
  2LPNN:
    - name: NeuralNetwork
      from: *classifiers
      parameters: {activation: tanh, loss: squared, solver: gda, max_iter: 300, validation_fraction: 0.2}
      param_grid: {hidden: [[5], [20]]}
  3LPNN:
    - name: NeuralNetwork
      from: *classifiers
      parameters: {activation: tanh, loss: squared, solver: gda, max_iter: 300, validation_fraction: 0.2}
      param_grid: {hidden: [[5, 5], [20, 5]]}

tables:
  - &swap
    title: "Table I: sessions 10 and 11 swapped, without PCA"
    with: {features: samples}
    repetitions: 15
    caveat: the published figures are shares of 34 characters, and the two sessions hold 42
    pipeline: [$filter, scale, $features, $classifier]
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
    with: {features: PCA}
    rows:
      - [FLD, 82.35, 79.41, 73.53]
      - [KFD, 82.35, 82.35, 76.47]
      - [2LPNN, 58.82, 67.64, 73.53]
      - [3LPNN, 61.76, 73.53, 61.76]

  - &test
    <<: *swap
    caveat: null
    title: "Table III: session 12, without PCA"
    with: {features: samples}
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
    with: {features: PCA}
    rows:
      - [FLD, 96.77, 90.32, 87.09, 93.54]
      - [KFD, 93.54, 93.55, 93.54, 90.32]
      - [2LPNN, 93.54, 96.77, 96.77, 90.32]
      - [3LPNN, 87.09, 83.87, 90.32, 87.09]
