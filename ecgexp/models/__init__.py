"""One builder per module."""
