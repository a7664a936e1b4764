# UCI Daily and Sports Activities: 19 activities, 8 subjects, 5 units (T, RA, LA, RL, LL), 25 Hz.
# Altun, Barshan and Tunçel, Pattern Recognition 43(10), 2010. CC BY 4.0.
_target_: harnet.data.dsads.read_dsads
path: null  # a folder or zip; null downloads it once (171 MB)
padding: keep  # the zeros that end 278 segments: keep, drop (those segments) or trim (all to 100 samples)
