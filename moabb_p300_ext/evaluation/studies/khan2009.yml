# The figure in this file is published, in percent. The paper does not say which events it drew,
# so ours is the mean of 100 draws.
title: "Khan et al. 2009: constrained ICA"
dataset: BCICompII-P300
protocol: khan2009_cica_fld
samples: code_averages

blocks:
  cICA:
    - variant: khan2009_cica_fld
      parameters: {constrainedica: passthrough}
      changes: >-
        The paper's blind ICA of each whole character takes the place of our supervised one.
  Cz average:
    - name: PickChannels
      from: moabb_p300_ext.preprocessing
      parameters: {channels: [Cz]}
    - variant: khan2009_cica_fld
      parameters: {constrainedica: passthrough}
      changes: The control has no ICA, and keeps only the features and the classifier.

tables:
  - &table
    title: "Section III: trained on 10 + 10 events, tested on 30 + 30"
    split: {kind: balanced, train: 10, test: 30, repeats: 100}
    pipeline: [$method]
    axes: [method]
    columns:
      - {label: Accuracy}
    rows:
      - [cICA, 98.3]

  - <<: *table
    title: "A control that is not in the paper: the same test without ICA"
    samples: plain_averages
    rows:
      - [Cz average, null]
