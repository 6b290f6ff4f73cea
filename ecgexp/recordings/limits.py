"""How much a file may hold. Readers refuse more before they allocate anything."""

from pathlib import Path

from ecgexp.errors import EcgexpError

MAX_SAMPLES = 2_000_000_000  # Of one lead, gaps included: 64 days at 360 Hz, 8 GB as float32.
MAX_CHANNELS = 1024
MAX_LINE_LENGTH = 65_536
MAX_PREAMBLE_LINES = 1000
MAX_TEXT_BYTES = 16 * 2**30
MAX_HEADER_BYTES = 16 * 2**20
MAX_ANNOTATION_BYTES = 512 * 2**20
MAX_UNPACKED_BYTES = 64 * 2**30
MAX_LOADED_BYTES = 2**30  # Of a file that is loaded whole, once it is unpacked.
MAX_PACKED_TEXT_BYTES = 64 * 2**20  # Of text with many samples to a cell.
MAX_XML_BYTES = 256 * 2**20
MAX_XML_DEPTH = 100
MAX_XML_ELEMENTS = 2_000_000  # Of a document that is held as a tree.
MAX_ZIP_MEMBERS = 10_000


def check_size(path: Path, limit: int) -> None:
    if (size := path.stat().st_size) > limit:
        raise EcgexpError(
            f"{path} has {size / 2**20:,.0f} MB; the limit for such a file is {limit // 2**20:,} MB. "
            "Split it into shorter recordings."
        )


def check_samples(path: Path, samples: float) -> None:
    if samples > MAX_SAMPLES:
        raise EcgexpError(
            f"{path} spans {samples:,.0f} samples, gaps included; the limit is {MAX_SAMPLES:,}. "
            "Split it into shorter recordings."
        )


def check_channels(path: Path, channels: int) -> None:
    if channels > MAX_CHANNELS:
        raise EcgexpError(
            f"{path} has {channels:,} channels or columns; the limit is {MAX_CHANNELS:,}. "
            "Export the ECG leads alone, with one row per sample."
        )


def check_unpacked(path: Path, size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise EcgexpError(
            f"{path} unpacks to {size / 2**30:,.0f} GB; the limit is {MAX_UNPACKED_BYTES // 2**30} GB. "
            "Unpack it yourself and give the folder."
        )


def check_lines(path: Path, text: str, longest: int) -> None:
    position = 0
    while len(text) - position > longest:
        position = text.rfind("\n", position, position + longest + 1) + 1
        if not position:
            raise EcgexpError(
                f"{path} has a line of over {longest:,} characters, which is the limit. "
                "Export it with one row per sample."
            )
