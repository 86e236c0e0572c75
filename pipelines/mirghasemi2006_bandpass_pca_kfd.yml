name: Mirghasemi2006 Bandpass+PCA+KFD
description: with a fixed kernel width or network size, which the paper tunes
paradigms: [P300]
citations:
  - Mirghasemi, Shamsollahi and Fazel-Rezai 2006, Assessment of preprocessing on classifiers used in the P300 speller paradigm
protocol:
  fmin: null
  fmax: null
  tmax: 0.6
  preferred_channels: [Fz, Cz, Pz]
pipeline:
  - name: FFTBandpass
    from: moabb_p300_ext.preprocessing
    parameters:
      fmin: 0.5
      fmax: 30
  - name: ChannelScaler
    from: moabb_p300_ext.preprocessing
    parameters:
      method: minmax
      copy: false
  - name: ChannelPCA
    from: moabb_p300_ext.features
    parameters:
      n_components: 21
  - name: Flatten
    from: moabb_p300_ext.features
  - name: KernelFisherDiscriminant
    from: moabb_p300_ext.classifiers
