"""The stores of an output folder."""
