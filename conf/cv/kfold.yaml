_target_: harnet.evaluation.splits.KFold
repeats: 10
folds: 10
stratified: false
standardise_subjects: false  # by each subject's own unlabelled windows; reported as a separate protocol
