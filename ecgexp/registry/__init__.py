"""Registered classifiers: versions, the gate and rollback."""
