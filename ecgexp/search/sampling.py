"""Asks Optuna's sampler for a point that has not been tried."""

import warnings
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import optuna
from optuna.distributions import CategoricalDistribution, IntDistribution
from optuna.samplers import BaseSampler, RandomSampler, TPESampler
from optuna.trial import FrozenTrial, TrialState

from ecgexp.config.keys import as_text
from ecgexp.search.leaders import Kind, kind_of
from ecgexp.search.plan import Plan, TaskPlan
from ecgexp.search.space import Dimension, Point, as_stored, point_key
from ecgexp.search.status import FAILED, STOPPED

# A sampler that has settled on a point keeps returning to it, and chance then has to find a new one.
_DRAWS = {TPESampler: 6, RandomSampler: 300}


def sample(
    plan: Plan, task: TaskPlan, history: Sequence[FrozenTrial], taken: Collection[str]
) -> Point | None:
    """Return a new point, or None if the sampler keeps returning to those that are taken.

    The sampler works on a copy of the study, so that a repeated draw leaves no trial behind. Its seed
    follows the number of trials, so that a resumed study does not draw its first points again.
    """
    seed = int(np.random.SeedSequence([plan.configs.first["seed"], len(history)]).generate_state(1)[0])
    dimensions = as_stored(plan.space(task).dimensions, history)
    with warnings.catch_warnings(action="ignore"):
        samplers: list[BaseSampler] = [RandomSampler(seed)]
        if plan.search.sampler == "tpe":
            startup = int(np.clip((plan.search.trials or 0) // 3, 4, 10))
            samplers.insert(0, TPESampler(seed=seed, group=True, n_startup_trials=startup))
        for sampler in samplers:
            directions = list(plan.search.objectives.values())
            study = optuna.create_study(sampler=sampler, directions=directions)
            if isinstance(sampler, TPESampler):
                study.add_trials(_lessons(history, len(directions)))
            for _ in range(_DRAWS[type(sampler)]):
                trial, point = study.ask(), dict(task.point)
                for dimension in dimensions:
                    if dimension.applies(point):
                        point[dimension.key] = dimension.from_optuna(_suggest(trial, dimension))
                if point_key(point) not in taken:
                    return point
    return None


def _lessons(history: Sequence[FrozenTrial], objectives: int) -> list[FrozenTrial]:
    """Optuna would pass over a failed trial, and so keep drawing near it. Here it counts as the worst."""
    lessons = []
    for trial in history:
        failed = trial.state == TrialState.FAIL
        if kind_of(trial) == Kind.NEW and (not failed or trial.user_attrs.get("ending") in (FAILED, STOPPED)):
            # TPE ranks pruned trials by how far they came, but only if there is one objective.
            last = trial.last_step if trial.state == TrialState.PRUNED and objectives == 1 else None
            lesson = optuna.create_trial(
                state=TrialState.PRUNED if failed else trial.state,
                values=trial.values,
                params=trial.params,
                distributions=trial.distributions,
                intermediate_values={} if last is None else {last: trial.intermediate_values[last]},
            )
            lessons.append(lesson)
    return lessons


def _suggest(trial: optuna.Trial, dimension: Dimension) -> Any:
    it: Any = dimension.distribution
    if isinstance(it, CategoricalDistribution):
        drawn = trial.suggest_categorical(dimension.name, it.choices)
        # Optuna keeps the whole list, of which this task's data may take only some.
        taken = list(map(as_text, dimension.values or ()))
        return drawn if drawn in taken else taken[0]
    if isinstance(it, IntDistribution):
        return trial.suggest_int(dimension.name, it.low, it.high, step=it.step, log=it.log)
    return trial.suggest_float(dimension.name, it.low, it.high, step=it.step, log=it.log)
