"""Counts and lists as messages spell them."""

from collections.abc import Sequence


def counted(count: int, noun: str) -> str:
    """Return `1 beat` or `1,200 beats`."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def listed(names: Sequence[object], most: int = 6) -> str:
    """Return `a, b, c`, or past `most` names `a, b and 3 more`."""
    shown = ", ".join(map(str, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
