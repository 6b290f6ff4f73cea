"""Downloads from PhysioNet or a mirror of it. A file gets its name only once it is known to be whole.

Not left to pooch, which starts a broken transfer from the beginning, and lets every worker of a study
fetch the same file at once.
"""

import logging
import time
from collections.abc import Callable
from pathlib import Path

import requests
from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, Progress, TimeRemainingColumn, TransferSpeedColumn

from ecgexp.errors import EcgexpError
from ecgexp.passwords import hide_passwords
from ecgexp.recordings.databases import checksums
from ecgexp.recordings.databases.database import Source
from ecgexp.recordings.databases.location import data_folder, locked
from ecgexp.writing import replacing

DEFAULT_MIRROR = "https://physionet.org/files"
TIMEOUT_S = 30.0
PAUSES_S = (0.5, 2.0, 5.0)
_PASSING = (408, 416, 429)  # Refusals that the next try may not meet.

log = logging.getLogger("ecgexp")


class _DownloadError(Exception):
    def __init__(self, cause: str, status: int = 0) -> None:
        super().__init__(cause)
        self.status = status


class Mirror:
    """Fills a database's data folder. `by_hand` names the files that an offline user has to bring."""

    def __init__(self, source: Source, by_hand: str) -> None:
        self._folder = data_folder(source.name)
        self._remedy = f"Put {by_hand} in {self._folder}, or set dataset.path or dataset.mirror."
        remote = source.options.get("remote")
        if not remote:
            raise EcgexpError(f"{source.name} has no dataset.options.remote to download from. {self._remedy}")
        self._url = f"{(source.mirror or DEFAULT_MIRROR).rstrip('/')}/{remote}"
        self._session = requests.Session()
        # Lengths and ranges must count the file's own bytes.
        self._session.headers["Accept-Encoding"] = "identity"
        self._sums: dict[str, str] | None = None

    def fetch(self, name: str, is_whole: Callable[[Path], bool] | None = None) -> Path:
        """Download a file unless it is there. `is_whole` judges it if the SHA-256 list cannot."""
        target = self._folder / name
        with locked(self._folder):
            if target.is_file():
                return target
            wanted = name
            try:
                if self._sums is None:
                    wanted = checksums.LIST
                    self._sums = self._fetch_sums(optional=is_whole is not None)
                wanted, expected = name, self._sums.get(name)
                if expected:
                    self._fetch(target, lambda part: checksums.sha256(part) == expected)
                elif is_whole:
                    self._fetch(target, is_whole)
                else:
                    raise _DownloadError(f"the mirror's {checksums.LIST} does not list it")
            except _DownloadError as error:
                message = f"Cannot download {self._url}/{wanted}: {error}.\n{self._remedy}"
                raise EcgexpError(hide_passwords(message)) from None
        return target

    def _fetch_sums(self, optional: bool) -> dict[str, str]:
        # Always the mirror's own list: a copy left by an earlier run could be the broken part.
        log.info("Downloading from %s to %s", hide_passwords(self._url), self._folder)
        target = self._folder / checksums.LIST
        _partial(target).unlink(missing_ok=True)
        try:
            self._fetch(target, lambda part: bool(checksums.read_list(part)))
        except _DownloadError as error:
            if optional and error.status in (403, 404):  # Amazon S3 answers 403 for a missing file.
                return {}
            raise
        return checksums.read_list(target)

    def _fetch(self, target: Path, is_whole: Callable[[Path], bool]) -> None:
        part = _partial(target)
        for pause in (*PAUSES_S, None):
            try:
                self._transfer(
                    f"{self._url}/{target.relative_to(self._folder).as_posix()}", part, target.name
                )
                if not is_whole(part):
                    part.unlink()
                    raise _DownloadError("what arrived is damaged")
            except _DownloadError as error:
                if pause is None or (400 <= error.status < 500 and error.status not in _PASSING):
                    raise
                log.info("%s: %s; trying again.", target.name, error)
                time.sleep(pause)
            else:
                with replacing(target) as scratch:
                    part.replace(scratch)
                return

    def _transfer(self, url: str, part: Path, title: str) -> None:
        """Carry on from what an earlier try, or an earlier run, left in `part`."""
        held = part.stat().st_size if part.is_file() else 0
        headers = {"Range": f"bytes={held}-"} if held else {}
        try:
            with self._session.get(url, headers=headers, stream=True, timeout=TIMEOUT_S) as answer:
                if answer.status_code != 206 and answer.status_code < 500:
                    part.unlink(missing_ok=True)
                    held = 0
                if not answer.ok:
                    raise _DownloadError(f"the server answers {answer.status_code}", answer.status_code)
                length = answer.headers.get("Content-Length", "")
                total = held + int(length) if length.isdecimal() else None
                part.parent.mkdir(parents=True, exist_ok=True)
                with part.open("ab") as file, _progress() as progress:
                    task = progress.add_task(title, total=total, completed=held)
                    for block in answer.iter_content(2**14):
                        progress.advance(task, file.write(block))
        except requests.RequestException as error:
            if isinstance(error, ValueError):
                raise _DownloadError("that is not an http or https address", 400) from None
            raise _DownloadError(_cause(error)) from None


def _partial(target: Path) -> Path:
    return target.with_name(f".{target.name}.part")


def _cause(error: requests.RequestException) -> str:
    if isinstance(error, requests.Timeout) or "timed out" in str(error):
        return f"no answer in {TIMEOUT_S:g} s"
    if isinstance(error, requests.exceptions.SSLError):
        return "the server's certificate is not trusted"
    return "no connection" if isinstance(error, requests.ConnectionError) else "the connection broke"


def _progress() -> Progress:
    console = Console(stderr=True)
    columns = (BarColumn(), DownloadColumn(), TransferSpeedColumn(), TimeRemainingColumn())
    return Progress(
        "{task.description}", *columns, console=console, transient=True, disable=not console.is_terminal
    )
