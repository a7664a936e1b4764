_target_: harnet.evaluation.splits.Blocked
repeats: 1
folds: 5
stratified: true  # cut each subject's classes apart, so that every fold has them all
standardise_subjects: false  # by each subject's own unlabelled windows; reported as a separate protocol
