"""The one error that users are meant to see."""


class EcgexpError(ValueError):
    """A mistake in the user's input or surroundings. The message names the cause and the remedy."""
