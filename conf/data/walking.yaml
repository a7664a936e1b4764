# User identification from walking (Casale, Pujol and Radeva, 2012): a phone in the chest pocket.
defaults: [table, _self_]
name: walking
files: ["*.csv"]
subject: file
default_label: walking  # data.label=file makes the subjects the classes
columns: [time, chest_acc_xyz]
time_unit: s
rate: 33  # steps are near 0.03 s
physical_units: {acc: m/s^2}
max_gap: 0.25
