# Quadratic discriminant analysis: one covariance a class.
qda:
  _target_: harnet.classifiers.discriminant.Discriminant
  kind: quadratic  # quadratic or linear, each also with diagonal_ or pseudo_ in front
  shrinkage: 0.0  # 0 to 1, toward equal variances and no correlation
  priors: empirical  # or equal
  class_weight: null  # or balanced: rare classes count as much as common ones
