# AdaBoost.M2 with every class undersampled to the smallest for each tree. CPU only.
rusboost:
  _target_: harnet.classifiers.tree_ensembles.RusBoost
  learners: 30  # sizes in a list share one fit
  max_splits: 20  # in each tree
  class_weight: null  # or balanced: rare classes count as much as common ones
