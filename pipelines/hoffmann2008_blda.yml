# Bayesian LDA, after clipping each channel at its 10th and 90th percentile.
name: Hoffmann2008 BLDA
paradigms:
  - P300
citations:
  - "Hoffmann, Vesin, Ebrahimi and Diserens 2008, An efficient P300-based brain-computer interface for disabled subjects"

protocol:
  fmin: 1
  fmax: 12
  tmax: 1.0

pipeline:
  - name: Decimate
    from: moabb_p300_ext.preprocessing
    parameters:
      rate: 32
      method: mean
  - name: Winsorizer
    from: moabb_p300_ext.preprocessing
    parameters:
      fraction: 0.1
  - name: ChannelScaler
    from: moabb_p300_ext.preprocessing
    parameters:
      method: minmax
  - name: Flatten
    from: moabb_p300_ext.features
  - name: BayesianLDA
    from: moabb_p300_ext.classifiers
