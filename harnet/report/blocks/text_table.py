from harnet.report.tables.table import Entry, Table, as_markdown  # noqa: F401
