# A ReLU network for many features and new subjects. Use it with reduction=none.
mlp:
  _target_: harnet.classifiers.mlp.RobustPerceptron
  hidden: [256, 128]
  epochs: 10  # small sets are passed over more often, and very large ones less
  class_weight: null  # balanced draws all classes equally often; null goes half of the way
