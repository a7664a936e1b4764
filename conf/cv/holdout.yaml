_target_: harnet.evaluation.splits.Holdout
repeats: 1
test_share: 0.2  # of each class
standardise_subjects: false  # by each subject's own unlabelled windows; reported as a separate protocol
