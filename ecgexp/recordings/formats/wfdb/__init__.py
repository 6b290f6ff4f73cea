"""WFDB headers, signals and annotations."""

__all__ = ["annotations", "header", "signal", "writing"]
