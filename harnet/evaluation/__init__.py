"""Cross-validation splits, inner folds, seeds, metrics and probability calibration."""
