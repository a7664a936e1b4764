# k nearest neighbours. Settings that share a metric share one search.
knn:
  _target_: harnet.classifiers.knn.KNearestNeighbours
  k: 7
  # euclidean, seuclidean, cityblock, chebyshev, minkowski (power 3), mahalanobis, cosine, correlation, spearman
  metric: euclidean
  weighting: equal  # or by distance: inverse, squared_inverse
  ties: smallest  # between classes with equal votes: smallest (the first class), nearest or random
  class_weight: null  # or balanced: rare classes count as much as common ones
