_target_: harnet.evaluation.splits.LeaveOneSubjectOut
repeats: 1  # further repeats reseed the classifiers
calibration: 0  # labelled windows a class from each test person; reported as a separate protocol
standardise_subjects: false  # by each person's own unlabelled windows; reported as a separate protocol
