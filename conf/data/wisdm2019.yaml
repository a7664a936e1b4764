# WISDM's smartphone and smartwatch set (Weiss, 2019; CC BY 4.0): the watch's accelerometer, 18 activities.
defaults: [table, _self_]
name: wisdm2019
files: ["data_*_accel_watch.txt"]
columns: [subject, label, time, wrist_acc_xyz]
time_unit: ns
resample: 20  # the nominal rate, which not every watch kept
max_gap: 0.5
physical_units: {acc: m/s^2}
label_names:
  A: walking
  B: jogging
  C: stairs
  D: sitting
  E: standing
  F: typing
  G: teeth
  H: soup
  I: chips
  J: pasta
  K: drinking
  L: sandwich
  M: kicking
  O: catch
  P: dribbling
  Q: writing
  R: clapping
  S: folding
