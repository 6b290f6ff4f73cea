"""Correcting a labelled recording in a few answers."""

__all__ = ["beat_review", "doubts", "saving", "server", "workspace"]
