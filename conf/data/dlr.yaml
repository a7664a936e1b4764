# DLR activity recognition (Frank et al., 2010): one sensor on the belt. Keys are as in table.yaml.
_target_: harnet.data.matlab.read_matlab
layout: dlr
path: ???  # the folder or its zip
name: dlr
resample: null
max_gap: null
zeros: gap
strict: false
unlabelled: null
files: ["*.mat"]
unit: waist
physical_units: {acc: m/s^2, gyro: rad/s}
rate: 100
label_names:
  WALKING: walking
  RUNNING: running
  STNDING: standing
  SITTING: sitting
  XLYINGX: lying
  JUMPING: jumping
  FALLING: falling
  TRANSUP: transition
  TRANSDW: transition
  TRNSACC: transition
  TRNSDCC: transition
  TRANSIT: transition
