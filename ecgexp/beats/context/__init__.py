"""What a model may know about a beat besides its shape. Nothing here sees a label."""

__all__ = ["features", "series", "timing"]
