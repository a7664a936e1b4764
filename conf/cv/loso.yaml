# Leave-one-subject-out cross-validation.
_target_: harnet.evaluation.splits.LeaveOneSubjectOut
repeats: 1  # further repeats reseed the classifiers
calibration: 0  # labelled windows a class from each test subject; reported as a separate protocol
standardise_subjects: false  # by each subject's own unlabelled windows; reported as a separate protocol
