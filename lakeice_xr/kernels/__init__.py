"""Numerical kernels: NumPy and numba only."""
