title: Filters against classifiers
main: mirghasemi2006_bandpass_pca_fld
citations:
  - "Mirghasemi, Shamsollahi and Fazel-Rezai 2006, Assessment of preprocessing on classifiers used in the P300 speller paradigm"
protocol:
  fmin: null
  fmax: null
  tmax: 0.6
  preferred_channels: [Fz, Cz, Pz]

steps:
  bandpass:
    name: FFTBandpass
    from: moabb_p300_ext.preprocessing
    parameters: {fmin: 0.5, fmax: 30}
  median:
    name: MedianFilter
    from: moabb_p300_ext.preprocessing
    parameters: {window: 0.046}
  facet:
    name: FacetFilter
    from: moabb_p300_ext.preprocessing
    parameters: {window: 0.046}
  # After a filter, the epochs are a copy that may be overwritten.
  scale:
    name: ChannelScaler
    from: moabb_p300_ext.preprocessing
    parameters: {method: minmax, copy: false}
  scale a copy:
    name: ChannelScaler
    from: moabb_p300_ext.preprocessing
    parameters: {method: minmax}
  PCA:
    name: ChannelPCA
    from: moabb_p300_ext.features
    parameters: {n_components: 21}
  flatten:
    name: Flatten
    from: moabb_p300_ext.features
  FLD:
    name: FisherDiscriminant
    from: moabb_p300_ext.classifiers
  KFD:
    name: KernelFisherDiscriminant
    from: moabb_p300_ext.classifiers
  2LPNN:
    name: NeuralNetwork
    from: moabb_p300_ext.classifiers
    parameters:
      hidden: [10]
      activation: tanh
      loss: squared
      solver: gda
      max_iter: 300
      validation_fraction: 0.2
      max_samples: 4000
  3LPNN:
    name: NeuralNetwork
    from: moabb_p300_ext.classifiers
    parameters:
      hidden: [10, 5]
      activation: tanh
      loss: squared
      solver: gda
      max_iter: 300
      validation_fraction: 0.2
      max_samples: 4000

variants:
  # Tables I and III.
  mirghasemi2006_bandpass_fld:
    name: Mirghasemi2006 Bandpass+FLD
    steps: [bandpass, scale, flatten, FLD]
  mirghasemi2006_bandpass_kfd:
    name: Mirghasemi2006 Bandpass+KFD
    steps: [bandpass, scale, flatten, KFD]
    remark: &untuned with a fixed kernel width or network size, which the paper tunes
  mirghasemi2006_bandpass_mlp2:
    name: Mirghasemi2006 Bandpass+2LPNN
    steps: [bandpass, scale, flatten, 2LPNN]
    remark: *untuned
  mirghasemi2006_bandpass_mlp3:
    name: Mirghasemi2006 Bandpass+3LPNN
    steps: [bandpass, scale, flatten, 3LPNN]
    remark: *untuned
  mirghasemi2006_median_fld:
    name: Mirghasemi2006 Median+FLD
    steps: [median, scale, flatten, FLD]
  mirghasemi2006_median_kfd:
    name: Mirghasemi2006 Median+KFD
    steps: [median, scale, flatten, KFD]
    remark: *untuned
  mirghasemi2006_median_mlp2:
    name: Mirghasemi2006 Median+2LPNN
    steps: [median, scale, flatten, 2LPNN]
    remark: *untuned
  mirghasemi2006_median_mlp3:
    name: Mirghasemi2006 Median+3LPNN
    steps: [median, scale, flatten, 3LPNN]
    remark: *untuned
  mirghasemi2006_facet_fld:
    name: Mirghasemi2006 Facet+FLD
    steps: [facet, scale, flatten, FLD]
  mirghasemi2006_facet_kfd:
    name: Mirghasemi2006 Facet+KFD
    steps: [facet, scale, flatten, KFD]
    remark: *untuned
  mirghasemi2006_facet_mlp2:
    name: Mirghasemi2006 Facet+2LPNN
    steps: [facet, scale, flatten, 2LPNN]
    remark: *untuned
  mirghasemi2006_facet_mlp3:
    name: Mirghasemi2006 Facet+3LPNN
    steps: [facet, scale, flatten, 3LPNN]
    remark: *untuned
  mirghasemi2006_raw_fld:
    name: Mirghasemi2006 Raw+FLD
    steps: [scale a copy, flatten, FLD]
  mirghasemi2006_raw_kfd:
    name: Mirghasemi2006 Raw+KFD
    steps: [scale a copy, flatten, KFD]
    remark: *untuned
  mirghasemi2006_raw_mlp2:
    name: Mirghasemi2006 Raw+2LPNN
    steps: [scale a copy, flatten, 2LPNN]
    remark: *untuned
  mirghasemi2006_raw_mlp3:
    name: Mirghasemi2006 Raw+3LPNN
    steps: [scale a copy, flatten, 3LPNN]
    remark: *untuned
  # Tables II and IV.
  mirghasemi2006_bandpass_pca_fld:
    name: Mirghasemi2006 Bandpass+PCA+FLD
    steps: [bandpass, scale, PCA, flatten, FLD]
  mirghasemi2006_bandpass_pca_kfd:
    name: Mirghasemi2006 Bandpass+PCA+KFD
    steps: [bandpass, scale, PCA, flatten, KFD]
    remark: *untuned
  mirghasemi2006_bandpass_pca_mlp2:
    name: Mirghasemi2006 Bandpass+PCA+2LPNN
    steps: [bandpass, scale, PCA, flatten, 2LPNN]
    remark: *untuned
  mirghasemi2006_bandpass_pca_mlp3:
    name: Mirghasemi2006 Bandpass+PCA+3LPNN
    steps: [bandpass, scale, PCA, flatten, 3LPNN]
    remark: *untuned
  mirghasemi2006_median_pca_fld:
    name: Mirghasemi2006 Median+PCA+FLD
    steps: [median, scale, PCA, flatten, FLD]
  mirghasemi2006_median_pca_kfd:
    name: Mirghasemi2006 Median+PCA+KFD
    steps: [median, scale, PCA, flatten, KFD]
    remark: *untuned
  mirghasemi2006_median_pca_mlp2:
    name: Mirghasemi2006 Median+PCA+2LPNN
    steps: [median, scale, PCA, flatten, 2LPNN]
    remark: *untuned
  mirghasemi2006_median_pca_mlp3:
    name: Mirghasemi2006 Median+PCA+3LPNN
    steps: [median, scale, PCA, flatten, 3LPNN]
    remark: *untuned
  mirghasemi2006_facet_pca_fld:
    name: Mirghasemi2006 Facet+PCA+FLD
    steps: [facet, scale, PCA, flatten, FLD]
  mirghasemi2006_facet_pca_kfd:
    name: Mirghasemi2006 Facet+PCA+KFD
    steps: [facet, scale, PCA, flatten, KFD]
    remark: *untuned
  mirghasemi2006_facet_pca_mlp2:
    name: Mirghasemi2006 Facet+PCA+2LPNN
    steps: [facet, scale, PCA, flatten, 2LPNN]
    remark: *untuned
  mirghasemi2006_facet_pca_mlp3:
    name: Mirghasemi2006 Facet+PCA+3LPNN
    steps: [facet, scale, PCA, flatten, 3LPNN]
    remark: *untuned
  mirghasemi2006_raw_pca_fld:
    name: Mirghasemi2006 Raw+PCA+FLD
    steps: [scale a copy, PCA, flatten, FLD]
  mirghasemi2006_raw_pca_kfd:
    name: Mirghasemi2006 Raw+PCA+KFD
    steps: [scale a copy, PCA, flatten, KFD]
    remark: *untuned
  mirghasemi2006_raw_pca_mlp2:
    name: Mirghasemi2006 Raw+PCA+2LPNN
    steps: [scale a copy, PCA, flatten, 2LPNN]
    remark: *untuned
  mirghasemi2006_raw_pca_mlp3:
    name: Mirghasemi2006 Raw+PCA+3LPNN
    steps: [scale a copy, PCA, flatten, 3LPNN]
    remark: *untuned
