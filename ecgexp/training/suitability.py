"""The settings that only some data can take."""

from ecgexp.beats.channels import read_record
from ecgexp.errors import EcgexpError
from ecgexp.training.rearranging import RHYTHMS_NEED, can_rearrange
from ecgexp.training.recipe import Recipe

_RHYTHMS, _LEADS = KEYS = ("trainer.augment.rhythms", "dataset.leads")


def unsuited(key: str, recipe: Recipe) -> str | None:
    """Say why the recipe's data cannot take its value of one of `KEYS`, without preparing any beats."""
    data, leads = recipe.data, recipe.preparation.leads
    if key == _RHYTHMS and recipe.trainer.augment.rhythms:
        whole = data.selections[0].source.open().labels_recordings
        return None if can_rearrange(data.scheme, recipe.preparation, whole) else f"It needs {RHYTHMS_NEED}."
    if key == _LEADS and leads:
        tested = [data.test_selection] if data.test_selection and recipe.protocol.test else []
        for selection in (*data.selections, *tested):
            database = selection.source.open()
            for record in selection.resolve(database):
                try:
                    next(read_record(database, record, None, leads))
                except EcgexpError as error:
                    return str(error)
    return None
