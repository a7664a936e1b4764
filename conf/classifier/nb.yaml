# Gaussian naive Bayes.
nb:
  _target_: harnet.classifiers.naive_bayes.GaussianNaiveBayes
  priors: equal  # or empirical
  class_weight: null  # or balanced: rare classes count as much as common ones
