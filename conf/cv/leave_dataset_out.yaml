_target_: harnet.evaluation.splits.LeaveDatasetOut
repeats: 1
calibration: 0  # labelled windows a class from each test subject; reported as a separate protocol
standardise_subjects: false  # by each subject's own unlabelled windows; reported as a separate protocol
