# Naive Bayes on smoothed histograms.
nb_histogram:
  _target_: harnet.classifiers.naive_bayes.HistogramNaiveBayes
  bins: 10  # over each feature's training range
  priors: equal  # or empirical
  class_weight: null  # or balanced: rare classes count as much as common ones
