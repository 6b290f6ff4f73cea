"""Downloads from PhysioNet or a mirror of it. A file gets its name only once it is known to be whole."""

import logging
import sys
from collections.abc import Callable
from pathlib import Path

import pooch
import requests

from ecgexp.errors import EcgexpError
from ecgexp.passwords import hide_passwords
from ecgexp.recordings.databases import checksums
from ecgexp.recordings.databases.database import Source
from ecgexp.recordings.databases.location import data_folder, locked
from ecgexp.writing import replacing

DEFAULT_MIRROR = "https://physionet.org/files"
TIMEOUT_S = 30.0
_RETRIES = 3
_MISSING = (403, 404)  # Amazon S3 answers 403 for a missing file.

log = logging.getLogger("ecgexp")
pooch.get_logger().setLevel(logging.WARNING)  # It would print each address, with the mirror's password.


class _MissingError(Exception):
    """The mirror lacks the file. Pooch does not try again after an error of this class."""


class Mirror:
    """Fills a database's data folder. `by_hand` names the files that an offline user has to bring."""

    def __init__(self, source: Source, by_hand: str) -> None:
        self._folder = data_folder(source.name)
        self._remedy = f"Put {by_hand} in {self._folder}, or set dataset.path or dataset.mirror."
        remote = source.options.get("remote")
        if not remote:
            raise EcgexpError(f"{source.name} has no dataset.options.remote to download from. {self._remedy}")
        self._url = f"{(source.mirror or DEFAULT_MIRROR).rstrip('/')}/{remote}"
        self._sums: dict[str, str] | None = None

    def fetch(self, name: str, is_whole: Callable[[Path], bool] | None = None) -> Path:
        """Download a file unless it is there. `is_whole` judges it if the SHA-256 list cannot."""
        with locked(self._folder):  # Pooch would let every worker of a study fetch the same file.
            if not (self._folder / name).is_file():
                if self._sums is None:
                    self._sums = self._fetch_sums(optional=is_whole is not None)
                if name not in self._sums and not is_whole:
                    raise self._error(name, f"the mirror's {checksums.LIST} does not list it")
                try:
                    self._download(name, self._sums.get(name), is_whole)
                except _MissingError as error:
                    raise self._error(name, str(error)) from None
        return self._folder / name

    def _fetch_sums(self, optional: bool) -> dict[str, str]:
        # Always the mirror's own list: a copy left by an earlier run could be the broken part.
        log.info("Downloading from %s to %s", hide_passwords(self._url), self._folder)
        try:
            self._download(checksums.LIST, None, lambda path: bool(checksums.read_list(path)))
        except _MissingError as error:
            if optional:
                return {}
            raise self._error(checksums.LIST, str(error)) from None
        return checksums.read_list(self._folder / checksums.LIST)

    def _download(self, name: str, sha256: str | None, is_whole: Callable[[Path], bool] | None) -> None:
        def transfer(url: str, part: str, store: pooch.Pooch) -> None:
            Path(part).unlink()  # Pooch made it for its owner alone, and data folders are shared.
            try:
                pooch.HTTPDownloader(sys.stderr.isatty(), 2**16, timeout=TIMEOUT_S)(url, part, store)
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
