"""A run's data as an MLflow dataset. It is made from the run's tags, so that older runs can get one too."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING

from ecgexp.tracking.tags import Role, Tag

if TYPE_CHECKING:
    from mlflow.entities import DatasetInput

_LONGEST_DIGEST = 36  # The width of MLflow's column.


def dataset_name(tags: Mapping[str, str]) -> str:
    """Return the databases that the run reads, such as `mitdb+svdb`."""
    return "+".join(dict.fromkeys(text.partition(":")[0] for text in _records(tags))) or "recordings"


def dataset_input(tags: Mapping[str, str]) -> "DatasetInput":
    from mlflow.entities import Dataset, DatasetInput, InputTag

    source = json.dumps({"tags": {"records": "; ".join(_records(tags))}})
    dataset = Dataset(dataset_name(tags), tags[Tag.DATA][:_LONGEST_DIGEST], "code", source)
    use = "evaluation" if tags.get(Tag.ROLE) == Role.EVALUATION else "training"
    return DatasetInput(dataset, [InputTag("mlflow.data.context", use)])


def _records(tags: Mapping[str, str]) -> list[str]:
    try:
        settings = json.loads(tags.get(Tag.TASK_SETTINGS, "{}"))
    except ValueError:  # A tag that was too long has been cut short.
        return []
    return [text for key in ("dataset", "protocol.test_records") for text in settings.get(key) or []]
