# MiniRocket on raw windows: fixed convolutions, then a ridge classifier.
minirocket:
  _target_: harnet.classifiers.minirocket.MiniRocket
  features: 10000
  penalty: null  # null chooses it by leave-one-out
  max_windows: 20000  # the ridge samples this many training windows, at 40 KB each; null takes all
  class_weight: null  # or balanced
