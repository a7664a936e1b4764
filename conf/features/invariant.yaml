# The same however each unit is turned: lengths, parts along and across gravity, and angles between a unit's
# sensors. For triaxial sensors. Best with experiment=new_people.
_target_: harnet.features.invariant.InvariantFeatures
