# @package _global_
# harnet's recipe for subjects the model has never seen, on any data: harnet experiment=new_people data=...
defaults:
  - override /features: rich
  - override /reduction: none
  - override /classifier: rda
  - override /cv: loso
