# @package _global_
# Choose the recipe, window, rate, smoothing and sensors: harnet experiment=auto data=...
# It plans a sweep from cost estimates. Whatever the command line sets is not varied.
defaults:
  - override /features: rich
  - override /reduction: none
  - override /classifier: rda
  - override /cv: loso

explain: false
auto:
  minutes: 5  # the time to plan for, on two cores
