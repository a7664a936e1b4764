# @package _global_
# harnet's most accurate recipe on new subjects, on average: harnet experiment=best data=...
# It takes several times as long as new_people.
defaults:
  - override /features: extended
  - override /reduction: none
  - override /classifier: blend
  - override /cv: loso
