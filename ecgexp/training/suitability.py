"""The settings that only some data can take."""

from ecgexp.errors import EcgexpError
from ecgexp.examples.example_set import chosen_records
from ecgexp.training.rearranging import RHYTHMS_NEED, can_rearrange
from ecgexp.training.recipe import Recipe

_RHYTHMS, _LEADS = KEYS = ("trainer.augment.rhythms", "dataset.leads")


def unsuited(key: str, recipe: Recipe) -> str | None:
    """Say why the recipe's data cannot take its value of one of `KEYS`, without preparing any beats."""
    leads = recipe.preparation.leads
    if key == _RHYTHMS and recipe.trainer.augment.rhythms:
        return None if can_rearrange(recipe) else f"It needs {RHYTHMS_NEED}."
    if key == _LEADS and leads:
        for database, record in chosen_records(recipe.used_selections):
            try:
                next(recipe.kind.stored(database, record, None, leads))
            except EcgexpError as error:
                return str(error)
    return None
