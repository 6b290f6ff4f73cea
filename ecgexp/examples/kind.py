"""What ecgexp asks of a kind of example. To add one, subclass this, and list it in `example_kinds.py`."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from ecgexp.arrays import Floats, Indices
from ecgexp.beats.channels import read_record
from ecgexp.beats.context.features import CONTEXTS
from ecgexp.beats.preparation import Inputs, Preparation
from ecgexp.beats.scheme import Scheme
from ecgexp.beats.selection import Selection
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.predictions import Target
from ecgexp.evaluation.targets import OneClass
from ecgexp.examples.example_set import ExampleSet, Reading
from ecgexp.inference.classifier import Classifier, Description
from ecgexp.inference.labelled import Labelled
from ecgexp.recordings.databases.database import Database
from ecgexp.recordings.recording import Recording

Config = dict[str, Any]
Material = Any
"""What a kind labels, such as a recording or a table. Only that kind looks inside."""


@dataclass(frozen=True)
class FileOptions:
    """What the user says of a file that does not say it itself."""

    lead: str | None = None
    fs: float | None = None
    unit: str | None = None
    encoding: str | None = None
    one_of_many: bool = False
    columns: Path | None = None
    """A table with a row for each whole record, and the columns that a model takes, such as age."""

    def stated(self) -> dict[str, Any]:
        """Return the arguments that every reader of files takes."""
        return {"fs": self.fs, "unit": self.unit, "encoding": self.encoding, "one_of_many": self.one_of_many}


class Completion(NamedTuple):
    settings: Config
    """By dotted key."""
    scheme: Config | None = None
    """As in `conf/scheme/`, if the data decides the classes."""


class ExampleKind(ABC):
    """Prepares examples, for training and for labelling. It holds no state."""

    name: ClassVar[str]
    """In runs and saved classifiers."""
    noun: ClassVar[str] = "beat"
    """What messages call one example."""
    answer_noun: ClassVar[str] = "beat"
    """What they call the thing that its classifiers give an answer for."""
    learns_from: ClassVar[str]
    """A classifier can be fine-tuned only on what it learned from."""
    usage: ClassVar[str]
    """What a request to the server holds."""
    flags: ClassVar[tuple[str, ...]]
    """Those of `predict`'s flags for recordings that apply."""
    csv_suffix: ClassVar[str] = ".beats.csv"
    unused: ClassVar[tuple[Sequence[str], str]] = ((), "")
    """The settings that have no effect, and why."""
    baseline: ClassVar[Config | None] = None
    """The settings that give a linear model its features, to give a study's scores a scale."""
    check_records: ClassVar[tuple[str, ...]] = ()
    """Records of MIT-BIH that an export can be checked on."""
    labels_recordings: ClassVar[bool] = False
    """Whether a recording gets one answer, and not one for each beat."""
    mistakes_caption: ClassVar[str] = ""
    """Says what the report's drawings of mistakes show."""

    # Settings

    def complete(self, config: Config) -> Completion:
        """Return the settings that the data decides."""
        return Completion(split_unit(config, "patient"))

    def check(self, config: Config) -> None:  # noqa: B027
        """Raise if no model could be trained with this completed config."""

    def contexts(self, preparation: Preparation) -> list[str]:
        """Return the short names that `model.context` can have."""
        return list(CONTEXTS)

    def unsuited(self, preparation: Preparation) -> str | None:
        """Say why a model that needs this preparation cannot take such examples, after `model=NAME`."""
        return None

    def can_rearrange(self) -> bool:
        """Tell whether `trainer.augment.rhythms` can make new series of such examples."""
        return False

    def hint(self, config: Config, scores: Mapping[str, float]) -> str | None:
        """Say what would help a run with these scores on unseen patients."""
        return None

    # Training

    def target(self, scheme: Scheme) -> Target:
        if scheme.predicts != OneClass.kind:
            raise EcgexpError(
                f"dataset.scheme={scheme.name} is for whole records, such as dataset=ptbxl. Choose another."
            )
        return OneClass(scheme.names, scheme.scored)

    @abstractmethod
    def load(self, selections: Sequence[Selection], reading: Reading, scheme: Scheme) -> ExampleSet:
        """Return the chosen records' examples, from the cache if neither files nor settings have changed."""

    @abstractmethod
    def first_inputs(self, selection: Selection, reading: Reading, count: int) -> Inputs | None:
        """Return a few inputs quickly, to try a user's own parts on."""

    # Labelling

    @abstractmethod
    def read(self, path: Path, description: Description, options: FileOptions) -> Material: ...

    @abstractmethod
    def given(self, value: Any, description: Description, fs: float | None) -> Material:
        """Take what a Python program has passed."""

    @abstractmethod
    def require_database(self, database: Database) -> None:
        """Raise unless `evaluate` can score such a classifier on this database."""

    def stored(
        self, database: Database, record: str, lead: str | None, leads: Sequence[str]
    ) -> Iterator[Recording]:
        """Yield a database's record, with its truth, as `label` takes it."""
        return read_record(database, record, lead, leads)

    @abstractmethod
    def label(self, material: Material, classifier: Classifier, beats: Any = None) -> Labelled:
        """`beats` gives the R peaks as sample numbers, in place of detection."""

    def outputs(self, examples: ExampleSet, rows: Indices, classifier: Classifier) -> Floats:
        """Return for some of the examples that `load` gave the outputs that `label` gives them."""
        return examples.outputs(rows, classifier)

    @abstractmethod
    def inputs(self, material: Material, classifier: Classifier, most: int | None = None) -> Inputs:
        """Return what the model is given when it labels this."""

    @abstractmethod
    def answer(self, request: Any, classifier: Classifier) -> Any:
        """Return the server's answer to a request of the form `usage`."""

    @abstractmethod
    def columns(self, classifier: Classifier) -> dict[str, str]:
        """Return the names and NumPy types of the columns that `label` gives."""

    # Words

    def takes(self, description: Description) -> str:
        """Say what this classifier can be given. Two can be compared only if they take the same."""
        return "recordings"

    def why_not(self, flag: str, description: Description) -> str:
        """Explain why a flag that is not among `flags` is refused."""
        return f"This model labels {self.answer_noun}s. Leave out --{flag}."

    def caveats(self, description: Description) -> list[str]:
        """Return what whoever reads this classifier's labels has to know."""
        simulated = "This model was trained on simulated data. Its labels say nothing about a real ECG."
        return [simulated] if description.simulated else []

    @abstractmethod
    def training_note(self, description: Description) -> str:
        """Say in a sentence of the model card what it learned from."""

    @abstractmethod
    def limits(self, description: Description) -> list[str]:
        """Return the model card's sentences on where it falls short."""


def split_unit(config: Config, unit: str) -> Config:
    """Return the settings that make `protocol=auto` keep this unit in one piece."""
    protocol = config["protocol"]
    unit = unit if protocol["unit"] == "auto" else protocol["unit"]
    return {"protocol.unit": unit, "protocol.name": unit if protocol["name"] == "auto" else protocol["name"]}


def target_columns(classifier: Classifier) -> dict[str, str]:
    """Return the names and NumPy types of the columns that the classifier's target gives."""
    columns = classifier.description.target.columns(classifier.no_outputs())
    return {
        name: "str" if values.dtype.kind in "UO" else values.dtype.name for name, values in columns.items()
    }
