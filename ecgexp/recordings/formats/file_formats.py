"""The table of formats. To add one, write a module with a function `open_file`, and list it here."""

import codecs
import re
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from ecgexp.errors import EcgexpError
from ecgexp.recordings.formats.channel import OpenFile
from ecgexp.recordings.formats.containers import reading_as


@dataclass(frozen=True)
class FileFormat:
    name: str
    module: str
    suffixes: tuple[str, ...]
    """A folder is searched for these."""
    start: bytes | None = None
    """A pattern for the first bytes, which identifies a file under any name."""
    general: bool = False
    """True if most such files hold other things, so that a folder's must be opened to tell."""
    shared_suffix: bool = False
    """True if programs give the extension to text too, so that only the first bytes count."""
    takes_encoding: bool = False
    """True if its files do not say how their words are encoded. Its reader then takes `encoding`."""

    def open(self, path: Path, encoding: str | None) -> OpenFile:
        # Imported only now: some need libraries that take longer to load than a strip to label.
        open_file = import_module(f"ecgexp.recordings.formats.{self.module}").open_file
        if self.takes_encoding:
            opened: OpenFile = open_file(path, encoding)
            return opened
        # The other formats are parsed by libraries, whose errors have to be put into words.
        guarded = reading_as(self.name, path)
        leads, open_lead = guarded(open_file)(path)
        return OpenFile(guarded(leads), guarded(open_lead))


_XML = rb"(\xef\xbb\xbf)?\s*(<[?!].*)?<"  # Up to the name of the root.
WFDB = FileFormat("WFDB", "wfdb.signal", (".hea",))
EDF = FileFormat(
    "EDF", "edf", (".edf", ".bdf"), rb"(0       |\xffBIOSEMI).{160}(\d\d\D\d\d\D\w\w){2}", takes_encoding=True
)
TEXT = FileFormat("text", "text.signal", (".csv", ".tsv", ".txt"), takes_encoding=True)
FORMATS = (
    WFDB,
    EDF,
    TEXT,
    FileFormat("ISHNE", "ishne", (".ecg",), rb"ISHNE1\.0", general=True, shared_suffix=True),
    FileFormat("DICOM", "dicom", (".dcm", ".dicom"), rb".{128}DICM\x02\x00", general=True),
    FileFormat("HL7 aECG", "aecg", (".xml",), _XML + rb"(\w+:)?AnnotatedECG", general=True),
    FileFormat("GE MUSE", "muse", (".xml",), _XML + rb"RestingECG[\s>]", general=True),
    FileFormat(
        "Excel",
        "excel",
        (".xlsx", ".xlsm", ".xls"),
        rb"PK\x03\x04.{26}(xl/|\[Content_Types\]|_rels/|docProps/)|\xd0\xcf\x11\xe0",
        general=True,
        shared_suffix=True,
    ),
    FileFormat("Parquet", "parquet", (".parquet", ".pq"), rb"PAR1\x15", general=True),
    FileFormat(
        "NumPy", "npy", (".npy", ".npz"), rb"\x93NUMPY|PK\x03\x04.{26}[ -~]{1,200}\.npy", general=True
    ),
    FileFormat("MATLAB", "matlab", (".mat",), rb"MATLAB [57]\.\d MAT-file", general=True),
)
_NOT_READ = (".pdf", ".json", ".zip", ".gz", ".wav", ".png", ".jpg", ".pkl", ".pickle")


def named_format(path: Path) -> FileFormat | None:
    """Return the format that a file's extension stands for."""
    return next((format_ for format_ in FORMATS if path.suffix.lower() in format_.suffixes), None)


def format_of(path: Path) -> FileFormat:
    """Tell a file's format by its first bytes, else by its extension. Text is whatever is left."""
    with path.open("rb") as file:
        start = file.read(4096)
    if path.suffix.lower() in _NOT_READ:
        raise EcgexpError(f"{path}: {path.suffix} files are not read. Export the recording as CSV or EDF.")
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):  # As Windows saves XML.
        start = start.decode("utf-16", "replace").encode()
    for format_ in FORMATS:
        if format_.start and re.match(format_.start, start, re.DOTALL):
            return format_
    named = named_format(path)
    return named if named and not named.shared_suffix else TEXT
