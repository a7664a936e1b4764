from harnet.report.scores.grouping import compare  # noqa: F401
