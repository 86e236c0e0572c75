# Every figure in this file is published, in percent; null marks one that the paper does not print.
# The thesis's sub3 and sub4 are taken to be subjects A and B. Its sub1 and sub2 cannot be
# identified among the public Colorado State recordings, so the user names two subjects.
title: "Sharma 2013: single trials, one channel at a time"
dataset: BCICompIII-P300
protocol: sharma2013_top5_pca_nlr

blocks:
  variant:
    - variant: Sharma2013 $features+$classifier
  sweep:
    - variant: Sharma2013 Top5PCA+$classifier
      parameters:
        channelpca__n_components: $top
        forwardselection__shortlist: 5
        forwardselection__patience: 3
      changes: >-
        The search of section 4.3 tries 5 components at each addition, and stops after 3 additions
        without a gain.

tables:
  - &table
    title: "Table 4.1: without PCA"
    with: {features: Raw}
    split: {kind: balanced, train: 24, test: 6, repeats: 20, fixed_pool: true}
    pipeline: [variant]
    axes: [classifier]
    columns:
      - &colorado
        label: sub1
        subjects: [1]
        dataset: ColoradoState-P300
        split: {kind: balanced, train: 16, test: 4, repeats: 20, fixed_pool: true}
        caveat: the thesis does not say which recordings it used
      - {<<: *colorado, label: sub2, subjects: [2]}
      - {label: sub3, subjects: [1]}
      - {label: sub4, subjects: [2]}
    rows:
      - [LDA, 47.33, 51.25, 49.58, 44.58]
      - [QDA, null, null, null, null]
      - [LR, 65.62, 48.25, 47.08, 51.25]
      - [NLR, 58.75, 42.12, 50.83, 51.25]

  - <<: *table
    title: "Table 4.2: three chosen components"
    with: {features: ChosenPCA}
    rows:
      - [LDA, 55.0, 55.0, 49.16, 55.0]
      - [QDA, 52.5, 46.0, 49.16, 51.6]
      - [LR, 41.6, 40.8, 45.0, 50.83]
      - [NLR, 41.6, 56.6, 49.16, 53.33]

  - <<: *table
    title: "Table 4.3: forward selection"
    with: {features: ForwardPCA}
    caveat: >-
      our search is shortened: it tries 20 of the first 50 components at each addition, and stops
      after 5 additions without a gain
    rows:
      - [LDA, 54.37, 53.12, 49.58, 48.75]
      - [QDA, 49.37, 55.12, 50.83, 47.91]
      - [LR, 42.5, 50.46, 47.08, 50.0]
      - [NLR, 55.0, 48.03, 51.25, 50.83]
    components:
      LDA: [11, 14, 16, 14]
      QDA: [18, 18, 15, 12]
      LR: [6, 5, 3, 5]
      NLR: [4, 5, 20, 5]

  - <<: *table
    title: "Table 4.4: forward selection among the top 5"
    with: {features: Top5PCA}
    rows:
      - [LDA, 55.0, 48.0, 45.0, 47.5]
      - [QDA, 55.0, 52.7, 40.83, 53.3]
      - [LR, 41.66, 57.5, 56.9, 46.66]
      - [NLR, 60.0, 40.0, 63.05, 50.83]
    components:
      LDA: [2, 3, 2, 3]
      QDA: [2, 3, 2, 1]
      LR: [3, 2, 4, 2]
      NLR: [3, 3, 4, 4]

  # The thesis prints only the figures of the top 5 (Table 4.4), and says that those were best.
  - <<: *table
    title: "Section 4.3: a shortened forward selection among the top 5, 10, 15 and 20"
    pipeline: [sweep]
    axes: [classifier, top]
    rows:
      - [LDA, 5, null, null, null, null]
      - [LDA, 10, null, null, null, null]
      - [LDA, 15, null, null, null, null]
      - [LDA, 20, null, null, null, null]
      - [QDA, 5, null, null, null, null]
      - [QDA, 10, null, null, null, null]
      - [QDA, 15, null, null, null, null]
      - [QDA, 20, null, null, null, null]
      - [LR, 5, null, null, null, null]
      - [LR, 10, null, null, null, null]
      - [LR, 15, null, null, null, null]
      - [LR, 20, null, null, null, null]
      - [NLR, 5, null, null, null, null]
      - [NLR, 10, null, null, null, null]
      - [NLR, 15, null, null, null, null]
      - [NLR, 20, null, null, null, null]
