# The default study. Each line under `defaults` chooses files from the folder of that name.
defaults:
  - _self_
  - launch
  - data: demo
  - only: everything
  - window: default
  - features: standard
  - reduction: pca
  - classifier: [nb, gmm1, knn, svm, ann]
  - sensors: all
  - cv: loso
  - trainer: default
  - experiment: null

seed: 0  # of random folds and of the classifiers' random draws
class_weight: null  # balanced makes every class count alike in training
smooth: null  # auto also scores each cell after smoothing over time, as strongly as its training subjects suggest
events: null  # the classes that are events, such as [fall]
false_alarms_per_hour: null  # for events, the rate that sets the threshold; null takes the best event F1
event_tolerance: 1.0  # the seconds that a detection may lie from its event
adapt: false  # adapt each model to each test subject's recordings, without their labels
max_windows: null  # the most training windows of each subject and class; testing uses all
robustness: false  # also score each cell with its test subjects' units turned at random
explain: true  # the best configuration's permutation importance, by sensor and by family of features
learning_curve: false  # also score the best configuration against the number of training subjects
objective: accuracy  # the score that a tuning sweeper maximises and Hydra callbacks are given; or macro_f1, balanced_accuracy
shard: 0  # under -m, shard=0,1,2,3 shards=4 splits the study among four jobs
shards: 1
margin: 0.01  # the report names the smallest sensor set within this much accuracy of the best
dry_run: false  # print the study's size and stop
