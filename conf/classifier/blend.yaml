# The geometric mean of its members' confidences, fitted a cell at a time. Use it with reduction=none.
blend:
  _target_: harnet.classifiers.blend.Blend
  members:  # each a classifier's name, any of its settings, and a pattern of features to ignore
    - {name: rda}
    - {name: mlp}
    - {name: rda, ignore: "*.extra_*"}  # under features=extended, the model of experiment=new_people
  class_weight: null  # balanced is handed to every member
