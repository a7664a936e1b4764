"""What the Numba back ends are built from."""
