# `svm` with the linear kernel, under a name of its own so that both can take part in one study.
svm_linear:
  _target_: harnet.classifiers.svm.SupportVectorMachine
  kernel: linear
  c: 2.0
  class_weight: null  # balanced weighs each class inversely to its share of the rows
