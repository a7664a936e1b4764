# Linear discriminants, each on its own random features.
subspace_lda:
  _target_: harnet.classifiers.subspace.SubspaceDiscriminant
  learners: 30  # sizes in a list share one fit
  features: 12  # for each learner; all if there are no more
  class_weight: null  # or balanced: rare classes count as much as common ones
