"""From bytes to text."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import chardet

from ecgexp.errors import EcgexpError
from ecgexp.recordings import limits

# Our files have a few letters among thousands of digits. Given more to choose from, chardet takes a German
# header for Korean.
_DETECTED = "ascii utf-8 utf-8-sig utf-16 utf-16-le utf-16-be utf-32 utf-32-le utf-32-be cp1252"
# It expects prose: in UTF-16 without a mark it prefers the byte order that turns digits into Chinese.
_DIGITS_AS_LETTERS = bytes.maketrans(b"0123456789", b"abcdefghij")
_OPTION = "--encoding, or dataset.options.encoding"
_HEAD = 2**16
_PIECE = 2**20


class NotTextError(EcgexpError):
    """The file is binary."""


def _detected(head: bytes) -> str:
    found = chardet.detect(head.translate(_DIGITS_AS_LETTERS), include_encodings=_DETECTED.split())
    name = found["encoding"] or "cp1252"  # It names none for a file that is padded with zeros.
    return "utf-8" if name == "ascii" else name  # Other letters may follow the head.


def decode(content: bytes) -> str:
    return content.decode(_detected(content[:_HEAD]), "replace")


def _opened(path: Path, encoding: str | None) -> io.TextIOWrapper:
    limits.check_size(path, limits.MAX_TEXT_BYTES)
    with path.open("rb") as file:
        name = encoding or _detected(file.read(_HEAD))
    try:
        return path.open(encoding=name, errors="replace")
    except LookupError:
        raise EcgexpError(
            f"{name} is not an encoding. Give a name such as utf-8, cp1251 or shift_jis to {_OPTION}."
        ) from None


def first_lines(path: Path, encoding: str | None) -> list[str]:
    """Return the start of a file, in which the last line may be cut short."""
    return _cleaned(next(_pieces(path, encoding, _HEAD, 0), "")).split("\n")


def text_pieces(
    path: Path, encoding: str | None = None, longest: int = limits.MAX_LINE_LENGTH
) -> Iterator[str]:
    """Yield whole lines, about a million characters at a time, joined by `\\n` and without a last one."""
    for piece in _pieces(path, encoding, _PIECE, longest + 1):
        limits.check_lines(path, piece, longest)
        yield _cleaned(piece)


def _cleaned(piece: str) -> str:
    """A cut-off recorder leaves zero bytes, DOS an end mark, and joined files a byte-order mark each."""
    for stray in "\0\x1a\ufeff":
        if stray in piece:
            piece = piece.replace(stray, "")
    return piece.removesuffix("\n")


def _pieces(path: Path, encoding: str | None, size: int, rest_of_line: int) -> Iterator[str]:
    with _opened(path, encoding) as file:
        try:
            piece = file.read(size)
        except UnicodeError:  # UTF-16 and UTF-32 need their byte order.
            raise EcgexpError(f"{path} is not in {file.encoding}. Give its encoding to {_OPTION}.") from None
        if len(re.findall(r"[\0-\x08\x0e-\x19]", piece[:1000])) > len(piece[:1000]) / 20:
            raise NotTextError(f"{path} is neither text nor a known format. Export it as CSV or EDF.")
        while piece:
            yield piece + file.readline(rest_of_line)
            piece = file.read(size)


def encoding_advice(text: str) -> str:
    """Return a sentence to end the message that a name is not found in `text`, or nothing if it is ASCII."""
    advice = f" If the file's letters come out wrong, name its encoding with {_OPTION}."
    return "" if text.isascii() else advice


@contextmanager
def advising_encoding(path: Path) -> Iterator[None]:
    """Add that sentence to a refusal that quotes letters other than ASCII."""
    try:
        yield
    except EcgexpError as error:
        if _OPTION not in str(error):
            error.args = (f"{error}{encoding_advice(str(error).replace(str(path), ''))}",)
        raise
