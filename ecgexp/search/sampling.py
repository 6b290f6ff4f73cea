"""Chooses a task's next new point. Like `schedule`, it depends only on the history and the rules."""

import warnings
from typing import Any

import numpy as np
import optuna
from optuna.distributions import CategoricalDistribution, IntDistribution
from optuna.samplers import BaseSampler, RandomSampler, TPESampler
from optuna.trial import FrozenTrial, TrialState

from ecgexp.config.keys import as_text
from ecgexp.errors import EcgexpError
from ecgexp.search.follow_ups import Rules
from ecgexp.search.history import CUT_SHORT, History, Kind, Status
from ecgexp.search.space import Dimension, Point, as_drawn, as_stored, point_key

# A sampler that has settled on a point keeps returning to it, and chance then has to find a new one.
_DRAWS = {TPESampler: 6, RandomSampler: 300}
# Optuna would pass over a failed trial, and so keep drawing near it. Here it counts as the worst.
_FOR_THE_SAMPLER = {
    Status.RUNNING: TrialState.RUNNING,
    Status.COMPLETE: TrialState.COMPLETE,
    Status.PRUNED: TrialState.PRUNED,
    Status.FAILED: TrialState.PRUNED,
    Status.STOPPED: TrialState.PRUNED,
}


def next_point(history: History, rules: Rules) -> Point:
    """Return a point that was cut short, or a starting point, or the sampler's, or the grid's next."""
    cut_short = history.having(*CUT_SHORT)
    # The other kinds of trial are proposed again for as long as they are missing.
    for point in (*(trial.point for trial in cut_short if trial.kind == Kind.NEW), *rules.space.starts):
        if point_key(point) not in history.taken:
            return point
    drawn = None if rules.search.sampler == "grid" else _sample(history, rules)
    if drawn is not None:
        return drawn
    if not rules.space.is_finite:
        raise EcgexpError("The search space has no new points left. Widen it, or lower search.trials.")
    return next(rules.space.untried(history.taken))


def _sample(history: History, rules: Rules) -> Point | None:
    """Return a new point, or None if the sampler keeps returning to those that are taken.

    The sampler works on a copy of the study, so that a repeated draw leaves no trial behind. Its seed
    follows the number of trials, so that a resumed study does not draw its first points again.
    """
    seed = int(np.random.SeedSequence([rules.seed, len(history.trials)]).generate_state(1)[0])
    dimensions = as_stored(rules.space.dimensions, history.distributions)
    directions = list(rules.search.objectives.values())
    with warnings.catch_warnings(action="ignore"):
        samplers: list[BaseSampler] = [RandomSampler(seed)]
        if rules.search.sampler == "tpe":
            startup = int(np.clip((rules.search.trials or 0) // 3, 4, 10))
            samplers.insert(0, TPESampler(seed=seed, group=True, n_startup_trials=startup))
        for sampler in samplers:
            study = optuna.create_study(sampler=sampler, directions=directions)
            if isinstance(sampler, TPESampler):
                study.add_trials(_sampler_history(history, dimensions, len(directions)))
            for _ in range(_DRAWS[type(sampler)]):
                trial, point = study.ask(), dict(rules.space.fixed)
                for dimension in dimensions:
                    if dimension.applies(point):
                        point[dimension.key] = dimension.from_optuna(_suggest(trial, dimension))
                if point_key(point) not in history.taken:
                    return point
    return None


def _sampler_history(history: History, dimensions: list[Dimension], objectives: int) -> list[FrozenTrial]:
    """Each point is put in today's dimensions, so that a widened study learns from its earlier trials."""
    trials = []
    for trial in history.having(*_FOR_THE_SAMPLER):
        if trial.kind != Kind.NEW:
            continue
        params, distributions = as_drawn(dimensions, trial.point)
        # TPE ranks pruned trials by how far they came, but only if there is one objective.
        is_ranked = trial.status == Status.PRUNED and objectives == 1
        trials.append(
            optuna.create_trial(
                state=_FOR_THE_SAMPLER[trial.status],
                values=trial.values,
                params=params,
                distributions=distributions,
                intermediate_values=dict(sorted(trial.reported.items())[-1:]) if is_ranked else {},
            )
        )
    return trials


def _suggest(trial: optuna.Trial, dimension: Dimension) -> Any:
    name, span = dimension.name, dimension.distribution
    if isinstance(span, CategoricalDistribution):
        drawn = trial.suggest_categorical(name, span.choices)
        # Optuna keeps the whole list, of which this task's data may take only some.
        allowed = list(map(as_text, dimension.values or ()))
        return drawn if drawn in allowed else allowed[0]
    if isinstance(span, IntDistribution):
        return trial.suggest_int(name, span.low, span.high, step=span.step, log=span.log)
    return trial.suggest_float(name, span.low, span.high, step=span.step, log=span.log)
