# @package _global_
# Janidarmian et al. (2017): 293 settings on pooled accelerometer data from one body position.
# The paper's list of its 12 SVM and naive Bayes settings is lost; these 7 and 5 are harnet's choice.
defaults:
  - override /data: pooled
  - override /features: accelerometer
  - override /classifier:
      [cart, lda, svm_linear, svm_polynomial, svm, knn, bagging, adaboost, rusboost, subspace_knn,
       subspace_lda, nb, nb_kernel, ann]
  - override /cv: kfold

window:
  seconds: 5
sensors:
  modalities: [acc]
cv:
  repeats: 1

classifier:
  cart:
    criterion: [gini, deviance, twoing]
    max_splits: [4, 20, 100]
  lda:
    kind: [linear, diagonal_linear, pseudo_linear, diagonal_quadratic, pseudo_quadratic]
  svm_polynomial:
    degree: [2, 3]
    constant: 1.0
  svm:
    gamma: [0.125, 0.5, 2.0, 8.0]
  knn:
    metric: [euclidean, seuclidean, cityblock, chebyshev, minkowski, mahalanobis, cosine, correlation, spearman]
    weighting: [equal, inverse, squared_inverse]
    ties: [smallest, nearest, random]
    k: [1, 10, 100]
  bagging: {learners: [10, 30, 50]}
  adaboost: {learners: [10, 30, 50]}
  rusboost: {learners: [10, 30, 50]}
  subspace_knn: {learners: [10, 30, 50]}
  subspace_lda: {learners: [10, 30, 50]}
  nb_kernel:
    kernel: [uniform, epanechnikov, normal, triangular]
  ann:
    hidden: [[10], [20], [40]]
    optimiser: [rprop, scg, lm]
    activation: tanh
    initial_weights: null
    validation: 0.15
    patience: 6
    tolerance: 0.0

# Settings that hold for one choice of a group only.
when:
  reduction=pca:
    reduction:
      components: 0.95
