"""Protocols, metrics, statistics and plots. NumPy in, NumPy out."""
