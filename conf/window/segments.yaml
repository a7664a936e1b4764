# One example for each labelled run or file, whatever its length: gestures, falls, repetitions.
_target_: harnet.data.windows.Windowing
labels: segments
seconds: null  # raw segments, as for DTW and networks, are stretched to this length; null takes their median
