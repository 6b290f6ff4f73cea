"""Loads the classifiers that a config names: the one to start from, and those to carry as stages."""

from contextvars import ContextVar
from dataclasses import asdict, replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from ecgexp.config.catalog import Config
from ecgexp.config.keys import updated
from ecgexp.digests import digest, file_digest
from ecgexp.errors import EcgexpError
from ecgexp.extensions.trust import UntrustedCodeError
from ecgexp.inference.classifier import FIBRILLATION, RHYTHM, SCREEN, Classifier, Stage
from ecgexp.registry.lookup import SHIPPED, locate, open_classifier
from ecgexp.registry.versions import find_version
from ecgexp.tracking.store import Store
from ecgexp.training.recipe import Recipe

_NEEDS = {
    RHYTHM: "a classifier of beat times, such as one from study=rhythm",
    SCREEN: "a classifier of one lead with dataset.scheme=peaks, such as one from study=screen",
    FIBRILLATION: "a classifier of one lead with dataset.scheme=af, such as one from study=fibrillation",
}
logged_folders: ContextVar[dict[str, Path]] = ContextVar("logged_folders")
"""By name, the copies that a run has kept of classifiers' folders, while that run is repeated."""


class Named(NamedTuple):
    name: str
    """With its version, since an alias moves on."""
    digest: str
    classifier: Classifier


def place_of(name: str) -> Path | str:
    return SHIPPED if name == "shipped" else logged_folders.get({}).get(name) or locate(name)


def named_classifier(name: str, trust_code: bool) -> Named:
    """`name` is `shipped`, a registered name or a folder. Only a folder's code needs `trust_code`."""
    place = place_of(name)
    if isinstance(place, Path):
        files = [file for file in sorted(place.rglob("*")) if file.is_file() and file.suffix != ".md"]
        state = digest([file_digest(file) for file in files])
        return Named(name, state, _opened(place, state, trust_code))
    state = find_version(Store.open_registry(), place).run_id
    return Named(place.removeprefix("models:/"), state, _opened(place, state, trust_code))


def with_stages(config: Config, recipe: Recipe) -> tuple[Config, Recipe]:
    """Load what `trainer.stages` names. Of a classifier that carries such a stage, that stage is taken."""
    stages = {}
    for role, name in asdict(recipe.trainer.stages).items():
        if name:
            found = named_classifier(name, recipe.trainer.trust_code)
            stages[role] = found.classifier.stages.get(role) or Stage(found.digest, found.classifier)
            if not _suits(role, stages[role].classifier):
                raise EcgexpError(f"trainer.stages.{role}={name} cannot be that stage. Name {_NEEDS[role]}.")
            config = updated(config, {f"trainer.stages.{role}": found.name})
    return config, replace(recipe, stages=stages)


def _suits(role: str, classifier: Classifier) -> bool:
    description = classifier.description
    if role == RHYTHM:
        return description.preparation.uses_rr_only
    wanted = description.scheme.artefact if role == SCREEN else description.scheme.fibrillation
    return wanted is not None and description.preparation.lead_count == 1


@lru_cache(maxsize=8)
def _opened(place: Path | str, _digest: str, trust_code: bool) -> Classifier:
    try:
        return open_classifier(place, trust_code)
    except UntrustedCodeError as error:
        raise error.asking_for("trainer.trust_code=true") from None
