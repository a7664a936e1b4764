# Naive Bayes on kernel density estimates.
nb_kernel:
  _target_: harnet.classifiers.naive_bayes.KernelNaiveBayes
  kernel: normal  # or uniform, epanechnikov, triangular
  priors: equal  # or empirical
  class_weight: null  # or balanced: rare classes count as much as common ones
