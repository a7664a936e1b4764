# @package _global_
# The recipe for events such as falls. events=[...] brings it in unless another experiment is chosen.
defaults:
  - override /features: event
  - override /reduction: none
  - override /classifier: rda
