"""Counts, lists and times as messages spell them."""

from collections.abc import Sequence


def counted(count: int, noun: str) -> str:
    """Return `1 beat` or `1,200 beats`."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def listed(names: Sequence[object], most: int = 6) -> str:
    """Return `a, b, c`, or past `most` names `a, b and 3 more`."""
    shown = ", ".join(map(str, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def clock(seconds: float) -> str:
    """Return a time such as 4:05.2 or 26:04:05.2."""
    minutes, tenths = divmod(round(10 * seconds), 600)
    hours = f"{minutes // 60}:{minutes % 60:02}" if minutes >= 60 else minutes
    return f"{hours}:{tenths / 10:04.1f}"
