# A multi-layer perceptron on inputs scaled to [-1, 1].
ann:
  _target_: harnet.classifiers.ann.NeuralNetwork
  hidden: null  # units a hidden layer, such as [75, 50]; null is one layer of features + classes
  activation: sigmoid  # or tanh, relu
  loss: squared  # or cross_entropy
  optimiser: sgd  # or rprop, scg (scaled conjugate gradient), lm (Levenberg-Marquardt)
  learning_rate: 0.05  # sgd only; per row, as gradients are summed over a batch
  momentum: 0.05  # sgd only
  batch_size: 32  # sgd only
  initial_weights: [-0.05, 0.05]  # null scales the range to each layer
  max_epochs: 1000
  error_goal: 0.001  # stop at this mean training error
  validation: 0.0  # share of the rows held back to stop on
  patience: 10  # stop after this many epochs without improvement
  tolerance: 0.02  # the share by which the error must fall to count as improved
  reject_above: null  # decline rows whose outputs miss the winner's target by more than this
  class_weight: null  # balanced weighs each class inversely to its share of the rows
