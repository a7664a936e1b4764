# For events such as falls: rich, and each signal's mean and power in each quarter of the window.
_target_: harnet.features.event.EventFeatures
