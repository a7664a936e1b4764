# Sliding windows.
_target_: harnet.data.windows.Windowing
seconds: null  # null: the segments the data was published in, or else 2 s
overlap: 0.0  # the proportion of a window that the next one repeats, below 1
step: null  # samples between the starts of windows, instead of overlap
labels: pure  # at a change of label: pure (drop the window), majority, last (its last sample's) or restart
