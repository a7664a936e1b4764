"""What a run stores beyond its scores, for the report to explain them with."""
