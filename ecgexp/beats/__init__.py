"""Schemes, windows, images, context features and the beat cache."""

__all__ = [
    "cache", "channels", "context", "images", "noise", "positions", "preparation", "record_features",
    "scheme", "selection", "window",
]  # fmt: skip
