title: A PCA ensemble classifier
main: elsawy2013_pca_ensemble_fld
citations:
  - "Elsawy, Eldawlatly, Taher and Aly 2013, A principal component analysis ensemble classifier for P300 speller applications"
protocol:
  fmin: null
  fmax: null
  tmax: 0.8

steps:
  smooth:
    name: MovingAverage
    from: moabb_p300_ext.preprocessing
    parameters: {window: 0.104}
  # The paper decimates last. Doing it before the reference and the z-score saves memory.
  decimate:
    name: Decimate
    from: moabb_p300_ext.preprocessing
    parameters: {rate: 20}
  reference:
    name: CommonAverageReference
    from: moabb_p300_ext.preprocessing
  z-score:
    name: ChannelScaler
    from: moabb_p300_ext.preprocessing
    parameters: {method: zscore}
  # The paper keeps 99.9% of the variance of 8 channels, and 99% of that of 64.
  concatenated PCA:
    name: ConcatenatedPCA
    from: moabb_p300_ext.features
    parameters: {max_size: 3072}
    param_grid: {n_components: [0.99, 0.999]}
  channel PCA:
    name: ChannelPCA
    from: moabb_p300_ext.features
    param_grid: {n_components: [0.99, 0.999]}
  full channel PCA:
    name: ChannelPCA
    from: moabb_p300_ext.features
  LDA:
    name: LeastSquaresLDA
    from: moabb_p300_ext.classifiers
  FLD:
    name: FisherDiscriminant
    from: moabb_p300_ext.classifiers
    parameters: {scatter: summed}
  LSVM:
    name: LinearSVM
    from: moabb_p300_ext.classifiers
  LDA ensemble:
    name: ComponentEnsemble
    from: moabb_p300_ext.classifiers
    parameters: {classifier: least_squares}
  FLD ensemble:
    name: ComponentEnsemble
    from: moabb_p300_ext.classifiers
    parameters: {classifier: fld}
  LSVM ensemble:
    name: ComponentEnsemble
    from: moabb_p300_ext.classifiers
    parameters: {classifier: linear_svm}

variants:
  # The rows "PCA" of tables I to IV.
  elsawy2013_nodec_concat_pca_lda:
    name: Elsawy2013 NoDec+ConcatPCA+LDA
    steps: [smooth, reference, z-score, concatenated PCA, LDA]
  elsawy2013_nodec_concat_pca_fld:
    name: Elsawy2013 NoDec+ConcatPCA+FLD
    steps: [smooth, reference, z-score, concatenated PCA, FLD]
  elsawy2013_nodec_concat_pca_svm:
    name: Elsawy2013 NoDec+ConcatPCA+LSVM
    steps: [smooth, reference, z-score, concatenated PCA, LSVM]
  # The rows "Dec/PCA" of tables I to IV.
  elsawy2013_concat_pca_lda:
    name: Elsawy2013 ConcatPCA+LDA
    steps: [smooth, decimate, reference, z-score, concatenated PCA, LDA]
  elsawy2013_concat_pca_fld:
    name: Elsawy2013 ConcatPCA+FLD
    steps: [smooth, decimate, reference, z-score, concatenated PCA, FLD]
  elsawy2013_concat_pca_svm:
    name: Elsawy2013 ConcatPCA+LSVM
    steps: [smooth, decimate, reference, z-score, concatenated PCA, LSVM]
  # The rows "PCA#" of tables I to IV.
  elsawy2013_nodec_pca_ensemble_lda:
    name: Elsawy2013 NoDec+PCAEnsemble+LDA
    steps: [smooth, reference, z-score, channel PCA, LDA ensemble]
  elsawy2013_nodec_pca_ensemble_fld:
    name: Elsawy2013 NoDec+PCAEnsemble+FLD
    steps: [smooth, reference, z-score, channel PCA, FLD ensemble]
  elsawy2013_nodec_pca_ensemble_svm:
    name: Elsawy2013 NoDec+PCAEnsemble+LSVM
    steps: [smooth, reference, z-score, channel PCA, LSVM ensemble]
  # The rows "Dec/PCA#" of tables I to IV.
  elsawy2013_pca_ensemble_lda:
    name: Elsawy2013 PCAEnsemble+LDA
    steps: [smooth, decimate, reference, z-score, full channel PCA, LDA ensemble]
  elsawy2013_pca_ensemble_fld:
    name: Elsawy2013 PCAEnsemble+FLD
    steps: [smooth, decimate, reference, z-score, full channel PCA, FLD ensemble]
  elsawy2013_pca_ensemble_svm:
    name: Elsawy2013 PCAEnsemble+LSVM
    steps: [smooth, decimate, reference, z-score, full channel PCA, LSVM ensemble]
