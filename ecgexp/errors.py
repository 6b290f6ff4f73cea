"""The one error that users are meant to see."""


class EcgexpError(ValueError):
    """A mistake in the user's input or surroundings. The message names the cause and the remedy."""


def is_disk_full(error: BaseException | None) -> bool:
    """Libraries wrap the operating system's error, or keep only its text."""
    signs = ("No space left", "disk is full", "Disk quota exceeded", "File too large", "disk I/O error")
    while error is not None:
        if any(sign in str(error) for sign in signs):
            return True
        error = error.__cause__ or error.__context__
    return False


def explain(error: BaseException) -> str:
    """Return a line or two for the user, with no traceback."""
    if is_disk_full(error) and not isinstance(error, EcgexpError):
        return "The disk is full. Free some space and run the same command again."
    if isinstance(error, EcgexpError):
        return str(error)
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    cause = (str(error).strip().splitlines() or [""])[0]
    return f"Unexpected {type(error).__name__}: {cause}\nSet ECGEXP_DEBUG=1 to see where it happened."
