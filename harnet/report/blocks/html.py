from harnet.report.pages.html import render  # noqa: F401
