_target_: harnet.evaluation.splits.GroupKFold
repeats: 1
folds: 5
group: auto  # subject, recording, or auto: subjects where there are several
calibration: 0  # labelled windows a class from each test subject; reported as a separate protocol
standardise_subjects: false  # by each subject's own unlabelled windows; reported as a separate protocol
balance: windows  # or groups: the same folds for any window, as a sweep over windows needs
