# For new subjects: percentiles, log band powers and shape of each channel and of each sensor's magnitude,
# vertical and horizontal parts, with correlations and leads between them. Best with classifier=rda.
_target_: harnet.features.rich.RichFeatures
