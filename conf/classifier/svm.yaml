# Support vector machine, on features rescaled to [0, 1] over the training rows.
svm:
  _target_: harnet.classifiers.svm.SupportVectorMachine
  c: 2.0  # the penalty on rows inside the margin
  gamma: 2.0  # rbf only
  kernel: rbf  # or linear, polynomial, normalised_polynomial
  degree: 2  # the polynomial kernels only
  constant: 0.0  # the polynomial kernels only: (x.z + constant)^degree
  strategy: ovo  # a vote among pairs of classes; ovr sets each class against the rest
  tolerance: 0.001  # LIBSVM's stopping rule
  max_iterations: 10000000  # SMO steps for one binary machine; reaching it is reported
  class_weight: null  # balanced weighs each class inversely to its share of the rows
