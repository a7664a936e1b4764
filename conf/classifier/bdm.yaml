# Bayesian decision making: the class under whose Gaussian a row is likeliest.
bdm:
  _target_: harnet.classifiers.discriminant.Discriminant
  kind: quadratic  # quadratic or linear, each also with diagonal_ or pseudo_ in front
  shrinkage: 0.0  # 0 to 1, toward equal variances and no correlation
  priors: equal  # or empirical
  class_weight: null  # or balanced: rare classes count as much as common ones
