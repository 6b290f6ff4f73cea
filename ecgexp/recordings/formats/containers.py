"""Limits on zip files and XML, checked before a library opens them."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO
from xml.etree import ElementTree
from xml.parsers import expat

from ecgexp.errors import EcgexpError
from ecgexp.recordings import limits


@contextmanager
def reading_as(kind: str, path: Path) -> Iterator[None]:
    """Libraries raise errors of every class for a damaged file."""
    try:
        yield
    except (EcgexpError, MemoryError, PermissionError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise EcgexpError(f"{path} cannot be read as {kind} ({cause}). Copy or export it again.") from None


def check_zip(archive: zipfile.ZipFile, path: Path) -> None:
    """`zipfile` never yields more of a member than its entry declares, so the entries can be trusted."""
    members = archive.infolist()
    if len(members) > limits.MAX_ZIP_MEMBERS:
        raise EcgexpError(
            f"{path} has {len(members):,} parts; the limit is {limits.MAX_ZIP_MEMBERS:,}. "
            "Save the recording alone."
        )
    check_loaded(path, sum(member.file_size for member in members))


def check_loaded(path: Path, size: int) -> None:
    if size > limits.MAX_LOADED_BYTES:
        raise EcgexpError(
            f"{path} unpacks to over {limits.MAX_LOADED_BYTES // 2**20:,} MB, which is the limit for such a "
            "file. Save the recording as EDF, WFDB or Parquet."
        )


def inflated_size(content: bytes | memoryview, window: int = zlib.MAX_WBITS) -> int:
    """Return the size of deflated data, or something over the limit, without holding it."""
    inflater, size = zlib.decompressobj(window), 0
    for start in range(0, len(content), 2**14):
        size += len(inflater.decompress(content[start : start + 2**14]))
        if size > limits.MAX_LOADED_BYTES or inflater.eof:
            break
    return size


def read_xml(path: Path) -> ElementTree.Element:
    """Return the root of a document that is within the limits."""
    limits.check_size(path, limits.MAX_XML_BYTES)
    with path.open("rb") as file:
        check_xml(file, path, limits.MAX_XML_ELEMENTS)
    return ElementTree.parse(path).getroot()


def check_xml(file: IO[bytes], path: Path, most_elements: float = float("inf")) -> None:
    """Refuse deep nesting, and declarations that add text. A DTD that is only named is never loaded."""
    depth = elements = 0

    def enter(name: str, attributes: object) -> None:
        nonlocal depth, elements
        depth, elements = depth + 1, elements + 1
        if depth > limits.MAX_XML_DEPTH:
            raise EcgexpError(
                f"{path} has XML nested over {limits.MAX_XML_DEPTH} deep, which is the limit. Export it anew."
            )
        if elements > most_elements:
            raise EcgexpError(
                f"{path} has over {most_elements:,} XML elements, which is the limit. Export less of it."
            )

    def leave(name: str) -> None:
        nonlocal depth
        depth -= 1

    def refuse(*declaration: object) -> None:
        raise EcgexpError(
            f"{path} has an XML document type that declares entities or attributes, which could load "
            "other files or swell it. Remove its DOCTYPE."
        )

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    parser.EntityDeclHandler = parser.AttlistDeclHandler = refuse
    while content := file.read(2**20):
        parser.Parse(content)
    parser.Parse(b"", True)
