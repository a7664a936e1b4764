# An unpruned decision tree, grown layer by layer. CPU only.
cart:
  _target_: harnet.classifiers.trees.Cart
  criterion: gini  # or deviance (entropy), twoing
  max_splits: 100  # null for no limit
  class_weight: null  # or balanced: rare classes count as much as common ones
