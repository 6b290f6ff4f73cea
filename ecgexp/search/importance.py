"""Which parameters set a study's best trials apart, by Optuna's PED-ANOVA."""

import warnings
from collections.abc import Mapping, Sequence
from statistics import median
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution

MIN_TRIALS = 8
# Optuna's default, the best tenth, is one or two trials of a usual study.
_BEST_SHARE = 0.25


def importances(params: Sequence[Mapping[str, Any]], values: Sequence[float | None]) -> dict[str, float]:
    """Return shares that add up to 1, largest first; nothing if the trials are too few or all score alike.

    A higher value is better, and None, for a pruned trial, is the worst.
    A trial need not have every parameter.
    """
    names = dict.fromkeys(name for trial in params for name in trial)
    seen = {name: [trial[name] for trial in params if name in trial] for name in names}
    space = {name: _distribution(drawn) for name, drawn in seen.items() if len(set(map(str, drawn))) > 1}
    scores = [value for value in values if value is not None]
    if len(values) < MIN_TRIALS or len(scores) < 2 or len(set(values)) == 1 or not space:
        return {}
    # Only now, since it brings scikit-learn with it.
    from optuna.importance import PedAnovaImportanceEvaluator, get_param_importances

    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(direction="maximize")
    optuna.logging.set_verbosity(verbosity)
    for trial, value in zip(params, values, strict=True):
        used = {name: space[name] for name in trial if name in space}
        drawn = {
            name: trial[name] if isinstance(used[name], FloatDistribution) else str(trial[name])
            for name in used
        }
        score = min(scores) - 1 if value is None else value
        study.add_trial(optuna.create_trial(params=drawn, distributions=used, value=score))
    with warnings.catch_warnings(action="ignore"):
        evaluator = PedAnovaImportanceEvaluator(target_quantile=min(_BEST_SHARE, len(scores) / len(values)))
        return get_param_importances(study, evaluator=evaluator)


def scale_of(drawn: Sequence[Any]) -> str:
    """Return `category`, `linear` or `log`, whichever suits the values that a parameter took."""
    numeric = all(isinstance(value, int | float) and not isinstance(value, bool) for value in drawn)
    if not numeric or len(set(drawn)) <= 4:
        return "category"
    # An even spread that happens to come close to zero is wide too, but not bunched at its low end.
    return "log" if 0 < 20 * min(drawn) <= max(drawn) and 4 * median(drawn) < max(drawn) else "linear"


def _distribution(drawn: Sequence[Any]) -> BaseDistribution:
    scale = scale_of(drawn)
    if scale == "category":
        return CategoricalDistribution(sorted(set(map(str, drawn))))
    return FloatDistribution(min(drawn), max(drawn), log=scale == "log")
