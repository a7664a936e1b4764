# @package _global_
# Hobson-Lowther (2015): every sample of PUC-Rio, described by the 62 samples up to it.
# The paper's random split, beside new subjects.
defaults:
  - override /data: puc_rio
  - override /features: posture
  - override /reduction: none
  - override /classifier: [nb, ann]

window:
  seconds: 7.75  # 62 samples at 8 Hz
  step: 1
  labels: restart  # as in the paper; `last` gives windows that do not know the labels
sensors:
  modalities: [acc]

classifier:
  nb:
    priors: empirical
  ann:
    hidden: [75, 50]
    activation: sigmoid
    loss: cross_entropy
    initial_weights: null
    learning_rate: 0.005  # by SGD, where the paper has the slower scaled conjugate gradient
    validation: 0.15
    patience: 6
    tolerance: 0.0

# Settings that hold for one choice of a group only.
when:
  cv=holdout:
    cv:
      repeats: 10  # the paper averages 10 trials of naive Bayes, and 15 of the network

hydra:
  sweeper:
    params:
      cv: holdout,loso
