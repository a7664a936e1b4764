# `svm` with the polynomial kernel, under a name of its own so that both can take part in one study.
svm_polynomial:
  _target_: harnet.classifiers.svm.SupportVectorMachine
  kernel: polynomial
  c: 2.0
  degree: 2
  constant: 0.0  # the kernel is (x.z + constant)^degree
  class_weight: null  # balanced weighs each class inversely to its share of the rows
