title: Constrained ICA
main: khan2009_cica_fld
citations:
  - "Khan, Kim, Rasheed, Khan and Kim 2009, Extraction of P300 using constrained independent component analysis"
protocol:
  fmin: null
  fmax: 10
  tmax: 0.65

steps:
  cICA:
    name: ConstrainedICA
    from: moabb_p300_ext.features
    parameters: {pulse: [0.25, 0.35]}
  template:
    name: TemplateFeatures
    from: moabb_p300_ext.features
  FLD:
    name: FisherDiscriminant
    from: moabb_p300_ext.classifiers

variants:
  # `moabb-p300 reproduce khan2009` runs the paper's blind form, which needs whole characters.
  khan2009_cica_fld:
    name: Khan2009 cICA+FLD
    steps: [cICA, template, FLD]
    remark: our supervised adaptation of a blind method
