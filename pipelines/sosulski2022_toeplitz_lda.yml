# Block-Toeplitz LDA on the means of 25 ms bins.
name: Sosulski2022 ToeplitzLDA
paradigms:
  - P300
citations:
  - "Sosulski and Tangermann 2022, arXiv:2202.02001"

pipeline:
  - name: Decimate
    from: moabb_p300_ext.preprocessing
    parameters:
      rate: 40
      method: mean
  - name: BlockToeplitzLDA
    from: moabb_p300_ext.classifiers
