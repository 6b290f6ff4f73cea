"""Prepared beats, for models that are trained elsewhere."""

from ecgexp.api.calls import as_command, with_objects
from ecgexp.config.compose import complete, compose
from ecgexp.experiments.prepared import PreparedBeats, prepared_task


def load_beats(*overrides: str) -> PreparedBeats:
    """Return the beats, folds and test set that `train` would use with the same settings.

    Args:
        overrides: Settings such as `"dataset.scheme=7"` or `"model.context=[rhythm]"`.
    """
    settings = with_objects(overrides)
    with as_command("data", *settings):
        return prepared_task(complete(compose(settings)))
