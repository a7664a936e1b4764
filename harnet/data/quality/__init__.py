"""Comparing new signals with those of training, and naming what differs."""
