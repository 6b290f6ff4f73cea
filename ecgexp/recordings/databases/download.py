"""Downloads from PhysioNet or a mirror of it. A file gets its name only once it is known to be whole."""

import hashlib
import logging
import re
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from pathlib import Path

import pooch
import requests

from ecgexp.errors import EcgexpError
from ecgexp.passwords import hide_passwords
from ecgexp.recordings.databases.database import Database, Source
from ecgexp.recordings.databases.location import data_folder, find_folder, given_path, locked
from ecgexp.writing import replacing

DEFAULT_MIRROR = "https://physionet.org/files"
TIMEOUT_S = 30.0
SUMS = "SHA256SUMS.txt"
_RETRIES = 3
_CONNECTIONS = 8
_MISSING = (403, 404)  # Amazon S3 answers 403 for a missing file.

_Judge = Callable[[Path], bool] | None

log = logging.getLogger(__name__)
pooch.get_logger().setLevel(logging.WARNING)  # It would print each address, with the mirror's password.


class _MissingError(Exception):
    """The mirror lacks the file. Pooch does not try again after an error of this class."""


class Mirror:
    """Fills a database's data folder. `by_hand` names the files that an offline user has to bring."""

    def __init__(self, source: Source, by_hand: str, remote: str | None = None) -> None:
        self._folder = data_folder(source.name)
        self._remedy = f"Put {by_hand} in {self._folder}, or set dataset.path or dataset.mirror."
        remote = remote or source.options.get("remote")
        if not remote:
            raise EcgexpError(f"{source.name} has no dataset.options.remote to download from. {self._remedy}")
        self._url = f"{(source.mirror or DEFAULT_MIRROR).rstrip('/')}/{remote}"
        self._sums: dict[str, str] = {}

    def fetch(self, name: str, is_whole: _Judge = None) -> Path:
        """Download a file unless it is there. `is_whole` judges it if the SHA-256 list cannot."""
        self.fetch_all([name], is_whole)
        return self._folder / name

    def fetch_all(self, names: Sequence[str], is_whole: _Judge = None) -> None:
        """As `fetch`, several at a time: for a small file, nearly all the time goes into waiting."""
        with locked(self._folder):  # Pooch would let every worker of a study fetch the same file.
            missing = [name for name in names if not (self._folder / name).is_file()]
            if missing and not self._sums:
                self._sums = self._fetch_sums(optional=is_whole is not None)

            def fetch_one(name: str) -> None:
                if name not in self._sums and not is_whole:
                    raise self._error(name, f"the mirror's {SUMS} does not list it")
                try:
                    self._download(name, self._sums.get(name), is_whole, progress=len(missing) == 1)
                except _MissingError as error:
                    raise self._error(name, str(error)) from None

            # A large file comes alone and in this thread, where Ctrl-C ends it at once.
            with ThreadPoolExecutor(_CONNECTIONS) as pool:
                list((pool.map if len(missing) > 1 else map)(fetch_one, missing))

    def _fetch_sums(self, optional: bool) -> dict[str, str]:
        # Always the mirror's own list: a copy left by an earlier run could be the broken part.
        log.info("Downloading from %s to %s", hide_passwords(self._url), self._folder)
        try:
            self._download(SUMS, None, lambda path: bool(read_sums(path)))
        except _MissingError as error:
            if optional:
                return {}
            raise self._error(SUMS, str(error)) from None
        return read_sums(self._folder / SUMS)

    def _download(self, name: str, sha256: str | None, is_whole: _Judge, progress: bool = True) -> None:
        def transfer(url: str, part: str, store: pooch.Pooch) -> None:
            Path(part).unlink()  # Pooch made it for its owner alone, and data folders are shared.
            downloader = pooch.HTTPDownloader(progress and sys.stderr.isatty(), 2**16, timeout=TIMEOUT_S)
            try:
                downloader(url, part, store)
            except requests.HTTPError as error:
                if error.response.status_code in _MISSING:
                    raise _MissingError(_cause(error)) from None
                raise
            if not sha256 and is_whole and not is_whole(Path(part)):
                raise ValueError  # As pooch does for a sum that differs.

        url = f"{self._url}/{name}"
        if not url.lower().startswith(("http://", "https://")):
            raise self._error(name, "that is not an http or https address")
        with replacing(self._folder / name) as scratch:
            store = pooch.Pooch(scratch.parent, "", {scratch.name: sha256}, {scratch.name: url}, _RETRIES)
            try:
                store.fetch(scratch.name, downloader=transfer)
            except (requests.RequestException, ValueError) as error:
                raise self._error(name, _cause(error)) from None

    def _error(self, name: str, cause: str) -> EcgexpError:
        return EcgexpError(hide_passwords(f"Cannot download {self._url}/{name}: {cause}.\n{self._remedy}"))


class PublishedDatabase(Database):
    """A user's own copy, which is never written to, or else the data folder, which a mirror fills."""

    marks: tuple[str, ...]
    """Patterns of files that show where its folder is. The first is the file that lists the records."""
    content: str
    """What an offline user has to bring in place of PhysioNet's zip file."""

    @property
    def _remote(self) -> str | None:
        """Its folder on the mirror, unless `dataset.options.remote` gives it."""
        return None

    @cached_property
    def _mirror(self) -> Mirror:
        return Mirror(self.source, f"PhysioNet's zip file, or {self.content},", self._remote)

    @cached_property
    def _folder(self) -> Path:
        found = find_folder(given_path(self.source), *self.marks)
        if found:
            return found if self.source.path else self._fuller_copy(found)
        if self.source.path:
            raise EcgexpError(
                f"dataset.path={self.source.path} holds no {self.content}. "
                f"Give the folder or zip file of {self.source.name}, or leave it out to download it."
            )
        return self._mirror.fetch(self.marks[0]).parent

    def _fuller_copy(self, folder: Path) -> Path:
        """A user whose download broke off is told to put the zip file beside what arrived. Prefer it then."""
        archives = sorted(folder.glob("[!.]*.zip"))
        copies = [path.parent for path in sorted(folder.glob(f"[!.]*/{self.marks[0]}"))]
        places = (find_folder(place, self.marks[0]) for place in (*copies, *archives))
        return next(filter(None, places), folder)

    @cached_property
    def _downloads(self) -> bool:
        return not self.source.path and self._folder == data_folder(self.source.name)

    def _fetched(self, record: str, names: list[str]) -> list[Path]:
        """Return these files of a record, which exist afterwards."""
        missing = [name for name in names if not (self._folder / name).is_file()]
        if missing and not self._downloads:
            raise EcgexpError(
                f"Record {record} of {self.source.name} is incomplete: {self._folder / missing[0]} is "
                "missing. Put it there, or choose other dataset.records."
            )
        if missing:
            records = self.records()
            place = f"{records.index(record) + 1} of {len(records)}"
            log.info("Downloading %s record %s (%s): %s", self.source.name, record, place, ", ".join(missing))
        for name in missing:
            self._mirror.fetch(name)
        return [self._folder / name for name in names]


def read_sums(path: Path) -> dict[str, str]:
    """Return the sum of each file name; nothing if there is no list."""
    text = path.read_text("utf-8-sig", errors="replace") if path.is_file() else ""
    return {name: digest for digest, name in re.findall(r"^([0-9a-f]{64}) [ *]?(.+)$", text, re.MULTILINE)}


def verify_sum(path: Path, expected: str) -> None:
    if pooch.file_hash(path) == expected:
        return
    if path.suffix == ".hea":  # Git and editors change line ends, which changes nothing that is read.
        lines = path.read_bytes().splitlines()
        for end in (b"\n", b"\r\n"):
            if expected in (hashlib.sha256(end.join(lines) + last).hexdigest() for last in (end, b"")):
                return
    raise EcgexpError(
        f"{path} is damaged: it does not match {SUMS}. Copy or download it again.\n"
        f"If you changed it on purpose, delete its line from {SUMS}."
    )


def _cause(error: Exception) -> str:
    if not isinstance(error, requests.RequestException):
        return "what arrived is damaged"
    if isinstance(error, ValueError):
        return "that is not a valid address"
    if isinstance(error, requests.HTTPError):
        return f"the server answers {error.response.status_code}"
    if isinstance(error, requests.Timeout) or "timed out" in str(error):
        return f"no answer in {TIMEOUT_S:g} s"
    if isinstance(error, requests.exceptions.SSLError):
        return "the server's certificate is not trusted"
    return "no connection" if isinstance(error, requests.ConnectionError) else "the connection broke"
