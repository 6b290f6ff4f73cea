"""One builder per module."""

__all__ = ["architecture", "heads"]
