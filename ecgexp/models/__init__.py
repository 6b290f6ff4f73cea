"""One builder per module."""

__all__ = ["architecture", "heads", "torch_network"]
