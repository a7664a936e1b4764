# Dissimilarity-based classifier: Fisher's discriminant on distances to some training rows.
dbc:
  _target_: harnet.classifiers.dissimilarity.DissimilarityClassifier
  prototypes: 100  # training rows drawn to measure against
  class_weight: null  # or balanced: rare classes count as much as common ones
