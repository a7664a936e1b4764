# TinyHAR, a small network with attention, on raw windows. The trainer group sets its epochs.
tinyhar:
  _target_: harnet.classifiers.network.TinyHAR
  filters: 20  # the LSTM has twice as many units
  kernel: 5
  learning_rate: 0.001  # of AdamW, falling to 0 along a cosine over trainer.max_epochs
  weight_decay: 0.0001
  batch_size: 64
  class_weight: balanced  # or null
  validation: 0.15  # share of the training subjects held back to stop on; 0 trains on all, to the last epoch
  patience: 10  # stop after this many epochs without a gain in their macro-F1
