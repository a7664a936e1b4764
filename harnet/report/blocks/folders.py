from harnet.report.folders import LISTING, replace_files  # noqa: F401
