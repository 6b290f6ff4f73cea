"""The kinds of example. This is the one place that asks which kind some data has."""

from collections.abc import Mapping
from typing import Any

from ecgexp.errors import EcgexpError
from ecgexp.examples.beats import Beats
from ecgexp.examples.kind import ExampleKind
from ecgexp.examples.records import Records
from ecgexp.examples.rows import Rows
from ecgexp.examples.strips import Strips
from ecgexp.inference.classifier import Description
from ecgexp.recordings.databases.database import Source
from ecgexp.releases import first_path

EXAMPLE_KINDS: dict[str, ExampleKind] = {kind.name: kind for kind in (Beats(), Strips(), Rows(), Records())}
_TOLD_BY_THE_DATA = (Beats.name, Strips.name, Rows.name)


def configured_kind(dataset: Mapping[str, Any]) -> ExampleKind:
    """Go by a config's `dataset` section alone, in which strips look like beats."""
    named = dataset.get("examples")
    choices = [name for name in EXAMPLE_KINDS if name not in _TOLD_BY_THE_DATA]
    if named and named not in choices:
        raise EcgexpError(
            f"dataset.examples={named} is not allowed. Choose {' or '.join(choices)}, or leave it out."
        )
    if named:
        return EXAMPLE_KINDS[named]
    is_table = first_path(str(dataset["reader"])) == first_path(Rows.reader)
    return EXAMPLE_KINDS[Rows.name if is_table else Beats.name]


def opened_kind(configured: ExampleKind, source: Source) -> ExampleKind:
    """Ask the database too, which may run a user's code."""
    if configured.name == Beats.name and source.open().labels_recordings:
        return EXAMPLE_KINDS[Strips.name]
    return configured


def kind_of(description: Description) -> ExampleKind:
    if description.examples not in EXAMPLE_KINDS:
        raise EcgexpError("This classifier was saved by a newer ecgexp. Upgrade ecgexp to use it.")
    return EXAMPLE_KINDS[description.examples]
