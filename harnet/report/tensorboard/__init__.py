"""The TensorBoard log."""
