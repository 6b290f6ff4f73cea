"""Text from files in whatever encoding and line ends they were saved with."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from ecgexp.errors import EcgexpError
from ecgexp.recordings import limits
from ecgexp.recordings.formats.text.vocabulary import known_words

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp950", "cp949", "cp850")
_HEAD = 2**16
_PIECE = 2**21


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head.count(0) > len(head) / 4:  # Digits in UTF-16 or UTF-32 are mostly zero bytes.
        wide = ("utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
        return max(wide, key=lambda name: len(re.findall(r"[ -~]{2}", head.decode(name, "replace"))))
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head, final=len(head) < _HEAD)
    # Other encodings hardly ever pass for UTF-8, so a stray byte among valid letters is only that.
    if text.count("\ufffd") * 3 <= len(re.findall(r"[^\0-\x7f]", text)):
        return "utf-8"
    # A few letters among thousands of digits are too little for statistics. What matters is that
    # words such as `µV` come out, so take the code page that yields most of them.
    foreign = b"\n".join(line for line in head.splitlines() if not line.isascii())[:2000]
    texts = {name: foreign.decode(name, "replace") for name in _CODE_PAGES}
    return max(texts, key=lambda name: known_words(texts[name]) - texts[name].count("\ufffd"))


def decode(content: bytes) -> str:
    return content.decode(_encoding(content[:_HEAD]), "replace")


def first_lines(path: Path, encoding: str | None = None) -> list[str]:
    """Return the start of a file, in which the last line may be cut short."""
    with path.open("rb") as file:
        head = file.read(_HEAD)
    return head.decode(encoding or _encoding(head), "replace").splitlines()


def text_pieces(
    path: Path, encoding: str | None = None, longest: int = limits.MAX_LINE_LENGTH
) -> Iterator[str]:
    """Yield whole lines, about two million characters at a time, joined by `\\n` and without a last one."""
    with path.open("rb") as binary:
        encoding = encoding or _encoding(binary.read(_HEAD))
    with path.open(encoding=encoding, errors="replace") as file:
        first = True
        while piece := file.read(_PIECE):
            piece += file.readline(longest + 1)
            if first and len(re.findall(r"[\0-\x08\x0e-\x19]", piece[:1000])) > len(piece[:1000]) / 20:
                raise EcgexpError(f"{path} is neither text nor a known format. Export it as CSV or EDF.")
            first = False
            limits.check_lines(path, piece, longest)
            # A cut-off recorder leaves zero bytes, DOS an end mark, and joined files a byte-order mark each.
            for stray in "\0\x1a\ufeff":
                piece = piece.replace(stray, "") if stray in piece else piece
            yield piece.removesuffix("\n")
