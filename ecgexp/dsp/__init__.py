"""Filters, resampling and QRS detection."""

__all__ = [
    "bridging", "false_beats", "filters", "guesses", "matching", "pieces", "qrs", "quality", "standstill",
    "threads", "too_fast", "waveforms",
]  # fmt: skip
