"""A new run from a logged run's config."""

from collections.abc import Sequence
from pathlib import Path

from ecgexp.config.catalog import read_settings
from ecgexp.config.compose import complete, overridden
from ecgexp.experiments.train import train
from ecgexp.tracking.runs import Run, find_run, get_run, logged_config
from ecgexp.tracking.store import Store
from ecgexp.tracking.tags import Role, Tag
from ecgexp.training.observer import Watch


def repeat(source: str, overrides: Sequence[str], watch: Watch) -> Run:
    """`source` is a run's id or the path of its config."""
    tags: dict[str, str] = {}
    if Path(source).is_file():
        config = read_settings(Path(source))
    else:
        store = Store.open()
        found = find_run(store, source)
        original = get_run(store, found.id if found else source)
        run_id, role = original.info.run_id, original.data.tags.get(Tag.ROLE)
        config, tags = logged_config(store, run_id), {Tag.SOURCE_RUN: run_id}
        config["protocol"]["test"] &= role != Role.TRIAL
    return train(complete(overridden(config, overrides)), tags, watch)
