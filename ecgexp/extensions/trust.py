"""The one gate before code that a classifier or a stored run brings with it."""

from collections.abc import Sequence

from ecgexp.errors import EcgexpError
from ecgexp.extensions.parts import name_of

FLAG = "--trust-code"


class UntrustedCodeError(EcgexpError):
    def asking_for(self, consent: str) -> "UntrustedCodeError":
        """Return the same refusal for a place where trust is given otherwise than by the flag."""
        return UntrustedCodeError(str(self).replace(FLAG, consent))


def require_trust(owner: object, code: Sequence[str], trusted: bool) -> None:
    """`code` holds the dotted paths that using `owner` would run."""
    if code and not trusted:
        names = ", ".join(dict.fromkeys(map(name_of, code)))
        raise UntrustedCodeError(
            f"{owner} runs code that is not part of ecgexp ({names}), which could do anything on this "
            f"machine. If you trust where it came from, or have read that code, add {FLAG}."
        )
