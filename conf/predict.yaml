# harnet predict: label recordings with a saved model.
defaults:
  - _self_
  - launch
  - data: table
  - only: everything

model: ???  # a model.safetensors, or the folder that holds it
smooth: 1  # auto for the hidden Markov model that training chose, or how many windows around each vote on its label
lag: null  # the seconds of later windows that smooth=auto takes in; null is 5, and at least 4 windows
unknown: false  # true labels as unknown what is unlike training; a number sets the false alarms (true: 0.1)
non_wear: 60  # label as non-wear each period of this many minutes without movement; false labels none
non_wear_mg: 13  # the standard deviation, on every axis, under which there is no movement
false_alarms_per_hour: null  # for a model with events, another operating point than the stored one
probabilities: false  # also write each class's probability in predictions.csv
count: false  # give each bout of a periodic activity its count and cadence
adapt: false  # adapt to each subject's own recordings, without labels
draft: null  # elan or label_studio: also write the bouts for that tool, to be corrected there
