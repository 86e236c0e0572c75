title: Four classifiers
main: shaikh2013_pca_parzen
citations:
  - "Shaikh and Alftieh 2013, Evaluation of four classification algorithms for P300 based brain computer interface, Life Sci. J. 10(3):879"
protocol:
  fmin: null
  fmax: null
  tmax: 0.8
  preferred_channels: [Fz, C3, Cz, C4, P3, Pz, P4, PO7, PO8, Oz]

steps:
  # It refuses a single class, which GaussianNB would accept.
  check:
    name: EpochsToArray
    from: moabb_p300_ext.preprocessing
  z-score:
    name: ChannelScaler
    from: moabb_p300_ext.preprocessing
  flatten:
    name: Flatten
    from: moabb_p300_ext.features
  # The number of components is chosen on the training epochs, and so is the Parzen window's h.
  PCA:
    name: ConcatenatedPCA
    from: moabb_p300_ext.features
    parameters: {n_components: [10, 20, 40, 80, 120, 160, 240, 320], whiten: true}
  SVM:
    name: GaussianSVM
    from: moabb_p300_ext.classifiers
  # The default width suits whitened components, and is too narrow for raw samples.
  tuned SVM:
    name: GaussianSVM
    from: moabb_p300_ext.classifiers
    param_grid: {width: [0.5, 1, 2]}
  naive Bayes:
    name: GaussianNB
    from: sklearn.naive_bayes
  FLD:
    name: FisherDiscriminant
    from: moabb_p300_ext.classifiers
  Parzen:
    name: ParzenWindow
    from: moabb_p300_ext.classifiers
    parameters: {bandwidth: auto}

variants:
  # Each classifier has the electrodes on which the paper reports it at its best with PCA.
  shaikh2013_pca_svm:
    name: Shaikh2013 PCA+SVM
    steps: [PCA, SVM]
  shaikh2013_pca_naive_bayes:
    name: Shaikh2013 PCA+NaiveBayes
    steps: [check, PCA, naive Bayes]
    protocol: &three {preferred_channels: [Fz, Cz, Pz]}
  shaikh2013_pca_fld:
    name: Shaikh2013 PCA+FLD
    steps: [PCA, FLD]
  shaikh2013_pca_parzen:
    name: Shaikh2013 PCA+Parzen
    steps: [PCA, Parzen]
    protocol: &nine {preferred_channels: [FC1, FCz, FC2, C1, Cz, C2, CP1, CPz, CP2]}
  shaikh2013_raw_svm:
    name: Shaikh2013 Raw+SVM
    steps: [z-score, flatten, tuned SVM]
  shaikh2013_raw_naive_bayes:
    name: Shaikh2013 Raw+NaiveBayes
    steps: [check, z-score, flatten, naive Bayes]
    protocol: *three
  shaikh2013_raw_fld:
    name: Shaikh2013 Raw+FLD
    steps: [z-score, flatten, FLD]
  shaikh2013_raw_parzen:
    name: Shaikh2013 Raw+Parzen
    steps: [z-score, flatten, Parzen]
    protocol: *nine
