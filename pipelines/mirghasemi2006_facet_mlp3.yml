name: Mirghasemi2006 Facet+3LPNN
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
  - name: FacetFilter
    from: moabb_p300_ext.preprocessing
    parameters:
      window: 0.046
  - name: ChannelScaler
    from: moabb_p300_ext.preprocessing
    parameters:
      method: minmax
      copy: false
  - name: Flatten
    from: moabb_p300_ext.features
  - name: NeuralNetwork
    from: moabb_p300_ext.classifiers
    parameters:
      hidden: [10, 5]
      activation: tanh
      loss: squared
      solver: gda
      max_iter: 300
      validation_fraction: 0.2
      max_samples: 4000
