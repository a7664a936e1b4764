"""Measurements of trained models at work. Each module runs on its own, as ``python -m`` that module."""
