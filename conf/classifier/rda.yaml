# A regularised linear discriminant for many features and new subjects. Use it with reduction=none.
rda:
  _target_: harnet.classifiers.rda.RegularisedDiscriminant
  shrinkage: [0.03, 0.15, 0.5]  # inner cross-validation picks one, and calibrates the confidences
  folds: 3  # of whole subjects if the training rows have several, else of rows
  bends: 512  # so many of the most telling features may act differently above and below their mean
  class_weight: null  # or balanced: rare classes count as much as common ones
