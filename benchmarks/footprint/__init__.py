"""What an exported model takes on a Cortex-M4F, measured under QEMU: ``python -m benchmarks.footprint``."""
