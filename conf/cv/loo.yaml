_target_: harnet.evaluation.splits.LeaveOneOut
repeats: 1
standardise_subjects: false  # by each subject's own unlabelled windows; reported as a separate protocol
