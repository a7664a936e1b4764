# Linear discriminant analysis: one covariance for all classes.
lda:
  _target_: harnet.classifiers.discriminant.Discriminant
  kind: linear  # linear or quadratic, each also with diagonal_ or pseudo_ in front
  shrinkage: 0.0  # 0 to 1, toward equal variances and no correlation
  priors: empirical  # or equal
  class_weight: null  # or balanced: rare classes count as much as common ones
