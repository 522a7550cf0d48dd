"""Plots and the explorer. The `draw_*` functions take arrays and axes, and read no file."""
