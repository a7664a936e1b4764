# harnet train: one classifier, fitted on all the data.
defaults:
  - _self_
  - launch
  - data: demo
  - only: everything
  - window: default
  - features: standard
  - reduction: pca
  - classifier: svm
  - sensors: all
  - trainer: default
  - cv: null  # listed only because experiments choose one; training has no use for it
  - experiment: null

model: null  # a stored model to adapt to the subject of the data, instead of training a new one
seed: 0
class_weight: null  # balanced makes every class count alike in training
calibrate: true  # also fit without some subjects, for predict's probability and smooth=auto; false is about five times as quick
smooth: null  # auto is allowed, as in a study; calibrate=true prepares it either way, and predict asks for it
test_unknown: false  # also hold out each activity in turn, to see how well predict's unknown=true finds it
events: null  # the classes that are events, such as [fall]
false_alarms_per_hour: null  # for events, the rate that sets the threshold; null takes the best event F1
event_tolerance: 1.0  # the seconds that a detection may lie from its event
max_windows: null  # the most training windows of each subject and class
