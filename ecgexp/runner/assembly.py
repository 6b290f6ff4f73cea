"""From a task's complete trials to an ensemble of them. Nothing is trained until it is refitted."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from ecgexp.config.catalog import Config
from ecgexp.config.members import ensemble_config
from ecgexp.evaluation.ensembles import EnsembleChoice, choose
from ecgexp.evaluation.optimism import ENSEMBLE_CANDIDATES
from ecgexp.inference.classifier import RHYTHM
from ecgexp.runner.setup import Setup, recipe_of, resolved_recipe
from ecgexp.tracking.runs import Run, get_run
from ecgexp.tracking.store import Store
from ecgexp.tracking.tags import CHOSEN_EPOCH, PARAMETERS, TRAINING_SECONDS, Tag
from ecgexp.training.cross_validation import Validation
from ecgexp.training.recipe import Recipe


@dataclass(frozen=True, eq=False)
class Ensemble:
    setup: Setup
    members: dict[Run, float]
    """Each trial with its weight."""
    choice: EnsembleChoice

    @property
    def validation(self) -> Validation:
        """Each patient is scored by the members that the other patients would choose."""
        size, seconds = (
            sum(run.metrics[key] for run in self.members) for key in (PARAMETERS, TRAINING_SECONDS)
        )
        return Validation(self.choice.ensemble, {}, 1, int(size), seconds)


def assemble(
    store: Store,
    trials: Sequence[str],
    config_of: Callable[[str], Config],
    size: int,
    affordable: Callable[[list[str]], bool],
    equal: bool = False,
) -> Ensemble | None:
    """Return the best ensemble, whether or not it gains; None if there is nothing to choose from or on.

    Args:
        store: Holds the trials.
        trials: Their run ids, best first. Those take part whose beats are prepared as the first one's are.
        config_of: Returns a trial's config.
        size: The most members.
        affordable: Tells whether there is time to refit these trials.
        equal: See `choose`.
    """
    first = recipe_of(config_of(trials[0]))
    alike = (run_id for run_id in trials if _inputs(recipe_of(config_of(run_id))) == _inputs(first))
    runs = [Run.of(store, get_run(store, run_id)) for run_id in islice(alike, ENSEMBLE_CANDIDATES)]
    predictions = [run.example_predictions("cv") for run in runs]
    if len(runs) < 2 or predictions[0].table["patient"].nunique() < 2:
        return None
    for most in range(size, 0, -1):
        choice = choose(predictions, first.objective.merit, most, equal)
        members = {runs[index]: float(choice.weights[index]) for index in np.flatnonzero(choice.weights)}
        if affordable([run.id for run in members]):
            break
    configs = {run: resolved_recipe(config_of(run.id))[0] for run in members}
    host = max(configs.values(), key=lambda config: recipe_of(config).preparation.neighbours)
    listed = [(configs[run], weight, int(run.metrics[CHOSEN_EPOCH])) for run, weight in members.items()]
    return Ensemble(Setup.of(ensemble_config(host, listed)), members, choice)


def ensemble_tags(found: Ensemble | None) -> dict[str, str]:
    members = found.members if found else {}
    listed = [{"trial": run.number, "run_id": run.id, "weight": weight} for run, weight in members.items()]
    gain = found.choice.gain if found and np.isfinite(found.choice.gain) else None
    return {Tag.MEMBERS: json.dumps(listed), Tag.ENSEMBLE: json.dumps({"gain": gain})}


def _inputs(recipe: Recipe) -> Any:
    """Equal for models that one classifier can feed. A sequence has the single beat in its middle."""
    rendering = recipe.architecture.rendering
    preparation = replace(recipe.preparation, neighbours=0)
    return (
        replace(recipe.data, caps={}),
        preparation,
        recipe.stages.get(RHYTHM),
        rendering if rendering.draws else None,
    )
