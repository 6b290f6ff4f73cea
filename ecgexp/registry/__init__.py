"""Registered classifiers: versions, the gate and rollback."""

__all__ = ["gate", "head_to_head", "lookup", "promotion", "versions"]
