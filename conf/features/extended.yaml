# rich, with each signal's course through the window, its regularity and asymmetry, and each sensor's turn.
_target_: harnet.features.extended.ExtendedFeatures
