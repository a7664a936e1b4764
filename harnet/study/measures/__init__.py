"""What is measured of a fitted cell: its scores, its cost, and how it bears a turned sensor."""
