# USC-HAD (Zhang and Sawchuk, 2012): the front right hip. Keys are as in table.yaml.
_target_: harnet.data.matlab.read_matlab
layout: usc_had
path: ???  # the folder or its zip
name: usc_had
resample: null
max_gap: null
zeros: gap
strict: false
unlabelled: null
files: ["a*t*.mat"]
pattern: Subject{subject}/a{label}t{recording}.mat
unit: right_hip
physical_units: {acc: g, gyro: deg/s}
rate: 100
label_names:
  1: walking_forward
  2: walking_left
  3: walking_right
  4: walking_upstairs
  5: walking_downstairs
  6: running_forward
  7: jumping_up
  8: sitting
  9: standing
  10: sleeping
  11: elevator_up
  12: elevator_down
