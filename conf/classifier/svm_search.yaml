# An RBF support vector machine that picks gamma and c by cross-validation within the training rows.
svm_search:
  _target_: harnet.classifiers.svm_search.SearchedSupportVectorMachine
  c: [0.03125, 0.125, 0.5, 1, 2, 8, 32, 128, 512, 2048, 8192]  # 2^-5 to 2^13, as in the thesis
  gamma: [3.0517578125e-5, 1.220703125e-4, 4.8828125e-4, 0.001953125, 0.0078125, 0.03125, 0.125, 0.5, 1, 2, 8, 32]
  folds: 5  # of whole subjects if the training rows have several, else of rows
  fraction: 0.3333333333333333  # the share of the training rows that the search uses
  strategy: ovo  # a vote among pairs of classes; ovr sets each class against the rest
  tolerance: 0.001  # LIBSVM's stopping rule
  max_iterations: 10000000  # SMO steps for one binary machine; reaching it is reported
  class_weight: null  # balanced weighs each class inversely to its share of the rows
