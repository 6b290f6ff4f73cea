"""One Keras builder per module."""
