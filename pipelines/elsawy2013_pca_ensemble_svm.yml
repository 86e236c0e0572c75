name: Elsawy2013 PCAEnsemble+LSVM
paradigms: [P300]
citations:
  - Elsawy, Eldawlatly, Taher and Aly 2013, A principal component analysis ensemble classifier for P300 speller applications
protocol:
  fmin: null
  fmax: null
  tmax: 0.8
pipeline:
  - name: MovingAverage
    from: moabb_p300_ext.preprocessing
    parameters:
      window: 0.104
  - name: Decimate
    from: moabb_p300_ext.preprocessing
    parameters:
      rate: 20
  - name: CommonAverageReference
    from: moabb_p300_ext.preprocessing
  - name: ChannelScaler
    from: moabb_p300_ext.preprocessing
    parameters:
      method: zscore
  - name: ChannelPCA
    from: moabb_p300_ext.features
  - name: ComponentEnsemble
    from: moabb_p300_ext.classifiers
    parameters:
      classifier: linear_svm
