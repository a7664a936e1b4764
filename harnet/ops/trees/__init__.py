"""Growing, pruning and walking decision trees, on the CPU only."""
