"""The mathematics: pure functions on Polars frames and NumPy arrays, a subpackage per step."""
