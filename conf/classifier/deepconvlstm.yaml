# DeepConvLSTM, convolutions and an LSTM, on raw windows. The trainer group sets its epochs.
deepconvlstm:
  _target_: harnet.classifiers.network.DeepConvLSTM
  filters: 64
  kernel: 5
  hidden: 128
  layers: 1  # of the LSTM; the paper has 2
  dropout: 0.5
  learning_rate: 0.001  # of AdamW, falling to 0 along a cosine over trainer.max_epochs
  weight_decay: 0.0001
  batch_size: 64
  class_weight: balanced  # or null
  validation: 0.15  # share of the training subjects held back to stop on; 0 trains on all, to the last epoch
  patience: 10  # stop after this many epochs without a gain in their macro-F1
