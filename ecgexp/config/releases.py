"""Settings that came after the first release, so that configs and studies from before them still work."""

from collections.abc import Mapping
from typing import Any

from ecgexp.config.keys import has_key, updated

ADDED: dict[str, Any] = {
    "search.repeats": 1,
    "search.total_minutes": None,
    "search.start": None,
    "search.longer": [],
    "search.ensemble": None,
    "dataset.leads": None,
    "trainer.loss": "cross_entropy",
    "trainer.init": None,
    "trainer.augment.custom": [],
    "trainer.augment.patterns": 0,
    "trainer.augment.recorded_noise": 0.0,
    "trainer.stages.rhythm": None,
    "trainer.stages.screen": None,
    "trainer.stages.fibrillation": None,
    "trainer.temperature": 1.0,
    "dataset.noise": 0.0,
}
"""Each key with the value that stands for the behaviour before it existed."""


def with_added_keys(config: Mapping[str, Any]) -> dict[str, Any]:
    """Fill in what a stored config, or a user's own file, could not know of."""
    missing = {key: value for key, value in ADDED.items() if not has_key(config, key)}
    return updated(dict(config), missing)
