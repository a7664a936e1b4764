"""The page and the picture of what a model made of new recordings."""
