# AdaBoost.M2 of small Gini trees. CPU only.
adaboost:
  _target_: harnet.classifiers.tree_ensembles.AdaBoost
  learners: 30  # sizes in a list share one fit
  max_splits: 20  # in each tree
  class_weight: null  # or balanced: rare classes count as much as common ones
