# Gini trees on bootstrap samples of the rows. CPU only.
bagging:
  _target_: harnet.classifiers.tree_ensembles.Bagging
  learners: 30  # sizes in a list share one fit
  max_splits: null  # in each tree; null for no limit
  class_weight: null  # or balanced: rare classes count as much as common ones
