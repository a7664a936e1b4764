_target_: harnet.evaluation.splits.RandomSubsampling
repeats: 10
train_share: 0.6666666666666666  # of each subject's windows of each class
standardise_subjects: false  # by each subject's own unlabelled windows; reported as a separate protocol
