"""`dataset=table`: a file of cut beats, and optionally a second one to test on."""

from functools import cached_property
from pathlib import Path

from ecgexp.errors import EcgexpError
from ecgexp.recordings.databases.database import Database
from ecgexp.recordings.databases.location import option_file
from ecgexp.recordings.recording import Recording
from ecgexp.recordings.tables.layout import Layout

TRAIN, TEST = "train", "test"
_OPTIONS = ("test", "label", "patient", "ignore", "encoding")


class Table(Database):
    """Each file is a record. It has no signal, so its beats are read by `recordings.tables`."""

    @cached_property
    def layout(self) -> Layout:
        options = self.source.options
        if unknown := [name for name in options if name not in _OPTIONS]:
            raise EcgexpError(
                f"dataset.options.{unknown[0]} is not a setting. Choose from {', '.join(_OPTIONS)}."
            )
        ignore = options.get("ignore")
        if not isinstance(ignore, list):
            ignore = [] if ignore is None else [ignore]
        return Layout(self.source.text("label"), self.source.text("patient"), tuple(map(str, ignore)))

    @property
    def encoding(self) -> str | None:
        """None leaves it to be detected."""
        return self.source.text("encoding")

    @cached_property
    def _files(self) -> dict[str, Path]:
        train = Path(str(self.source.path)).expanduser()
        if not train.exists():
            raise EcgexpError(f"dataset.path={self.source.path} does not exist. Give a table of beats.")
        test = option_file(self.source, "test", train.parent)
        if not test:
            return {TRAIN: train}
        if test.samefile(train):
            raise EcgexpError(f"dataset.options.test={test} is the file to learn from. Name another.")
        return {TRAIN: train, TEST: test}

    def records(self) -> list[str]:
        return list(self._files)

    def files(self, record: str) -> list[Path]:
        if record not in self._files:
            raise self.unknown(record)
        return [self._files[record]]

    def patient(self, record: str) -> str:
        raise self._no_signal()

    def leads(self, record: str) -> list[str]:
        raise self._no_signal()

    def read(self, record: str, lead: str | None = None) -> Recording:
        raise self._no_signal()

    def _no_signal(self) -> EcgexpError:
        return EcgexpError(
            f"{self.source.path} holds cut beats, and this needs recordings. To score on a table, "
            "train with dataset.options.test=FILE."
        )
