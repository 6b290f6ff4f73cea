"""Signals and annotations in delimited text."""

__all__ = [
    "annotations", "encoding", "named_columns", "sample_table", "signal", "splitting", "text_layout",
    "values", "vocabulary",
]  # fmt: skip
