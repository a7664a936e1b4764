# @package _global_
# A first look: one window a second, and one trial.
defaults:
  - postures
  - _self_

window:
  step: 8

when:
  cv=holdout:
    cv:
      repeats: 1
