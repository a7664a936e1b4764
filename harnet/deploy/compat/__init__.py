"""What exists only to open files of earlier formats."""
