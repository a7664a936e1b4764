# PUC-Rio postures (Ugulino et al., 2012): 4 subjects, 4 accelerometers of unknown scale.
defaults: [table, _self_]
name: puc_rio
files: ["*.csv"]
label: class
subject: user
rate: 8
channels:
  x1: waist_acc_x
  y1: waist_acc_y
  z1: waist_acc_z
  x2: left_thigh_acc_x
  y2: left_thigh_acc_y
  z2: left_thigh_acc_z
  x3: right_ankle_acc_x
  y3: right_ankle_acc_y
  z3: right_ankle_acc_z
  x4: right_upper_arm_acc_x
  y4: right_upper_arm_acc_y
  z4: right_upper_arm_acc_z
