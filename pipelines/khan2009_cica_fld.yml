name: Khan2009 cICA+FLD
description: our supervised adaptation of a blind method
paradigms: [P300]
citations:
  - Khan, Kim, Rasheed, Khan and Kim 2009, Extraction of P300 using constrained independent component analysis
protocol:
  fmin: null
  fmax: 10
  tmax: 0.65
pipeline:
  - name: ConstrainedICA
    from: moabb_p300_ext.features
    parameters:
      pulse: [0.25, 0.35]
  - name: TemplateFeatures
    from: moabb_p300_ext.features
  - name: FisherDiscriminant
    from: moabb_p300_ext.classifiers
