# Simulated subjects with an accelerometer and a gyroscope on the waist, the wrist and the ankle.
_target_: harnet.data.demo.simulate
subjects: 6  # how many subjects
seconds: 48  # of each activity by each subject
seed: 0  # another seed gives other subjects
