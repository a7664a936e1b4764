"""From what a user gives to windows in a model's channels, physical units and rate."""
