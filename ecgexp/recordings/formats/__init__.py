"""Readers of recordings and annotations, by file format."""

__all__ = ["annotations", "channel", "reading", "text", "wfdb"]
