# Euclidean k-NN learners, each on its own random features.
subspace_knn:
  _target_: harnet.classifiers.subspace.SubspaceKnn
  learners: 30  # sizes in a list share one fit
  features: 12  # for each learner; all if there are no more
  k: 1  # neighbours that vote in each learner
  class_weight: null  # or balanced: rare classes count as much as common ones
