# A random forest of unpruned trees, cut by information gain. CPU only.
forest:
  _target_: harnet.classifiers.tree_ensembles.Forest
  learners: 10  # sizes in a list share one fit
  features: 5  # random features tried at each node
  class_weight: null  # or balanced: rare classes count as much as common ones
