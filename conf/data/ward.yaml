# WARD (Yang et al., 2009): waist, wrists and ankles, in uncalibrated counts. Keys are as in table.yaml.
_target_: harnet.data.matlab.read_matlab
layout: ward
path: ???  # the folder or its zip
name: ward
resample: null
max_gap: null
zeros: gap
strict: false
unlabelled: null
files: ["a*t*.mat"]
pattern: Subject{subject}/a{label}t{recording}.mat
rate: 20  # some sources say 30
label_names:
  1: standing
  2: sitting
  3: lying
  4: walking_forward
  5: walking_left_circle
  6: walking_right_circle
  7: turning_left
  8: turning_right
  9: upstairs
  10: downstairs
  11: jogging
  12: jumping
  13: pushing_wheelchair
