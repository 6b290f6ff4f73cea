"""Training, studies, comparison and promotion. The arguments are the command line's overrides."""

import warnings
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ecgexp.api.calls import as_command, with_objects
from ecgexp.api.results import ComparisonResult, PromotionResult, RunResult, StudyResult
from ecgexp.config.compose import complete, compose
from ecgexp.config.unused_settings import run_config
from ecgexp.experiments import compare as comparing
from ecgexp.experiments import promote as promoting
from ecgexp.experiments import train as training
from ecgexp.experiments.prepared import PreparedBeats, prepared_task
from ecgexp.extensions.trust import UntrustedCodeError
from ecgexp.reports.study_tables import study_rows
from ecgexp.tracking.store import Store


def train(*overrides: str, model: Any = None) -> RunResult:
    """Cross-validate one configuration, refit it and test it, as `ecgexp train` does.

    Args:
        overrides: Settings such as `"trainer.epochs=3"`. `__main__.NAME` names a part that this script
            or notebook defines.
        model: A function `build(beat, context, **settings)`, a PyTorch module's class or a scikit-learn
            classifier.
            `"model.KEY=VALUE"` then sets its arguments.
    """
    settings = with_objects(overrides, model)
    with as_command("train", *settings):
        return RunResult(training.train(run_config(settings)))


def run_study(*overrides: str, model: Any = None) -> StudyResult:
    """Run or resume a study, as `ecgexp train -m` does.

    Args:
        overrides: As for `train`, with lists and intervals to search, such as `"trainer.lr=1e-3,3e-3"`.
        model: As for `train`.
    """
    from ecgexp.experiments.study import study
    from ecgexp.search.sweep import read_sweep

    settings = with_objects(overrides, model)
    with as_command("train", "-m", *settings):
        outcome, _ = study(read_sweep(settings))
    outcome.require_results()
    return StudyResult(outcome.store, outcome.name)


def study_results(name: str) -> pd.DataFrame:
    """Return a row per trial, best first within each task, with a column per searched parameter.

    Args:
        name: The study's, in the store that the commands use.
    """
    return pd.DataFrame(study_rows(Store.open(), name))


def compare(
    first: str | RunResult | StudyResult,
    second: str | RunResult | StudyResult,
    *,
    task: str | None = None,
    on: str | None = None,
    score: str | None = None,
    trust_code: bool = False,
) -> ComparisonResult:
    """Say whether two results differ by more than noise, paired by patient, as `ecgexp compare` does.

    Args:
        first: A study, for its winner, a run, or a classifier as `load_classifier` takes it.
        second: The same. Differences are the first minus the second.
        task: Which task's winner, such as `"dataset.scheme=7"`.
        on: `"cv"` or `"test"`. By default the folds, if both have them.
        score: What the verdict rests on, such as `"f1/V"`. By default the first one's objective.
        trust_code: Let a folder, or a run whose records have to be read again, run the code that it carries.
    """
    names = _named(first), _named(second)
    with as_command("compare", *names):
        try:
            return ComparisonResult(*comparing.compare_results(names, task, on, score, trust_code))
        except UntrustedCodeError as error:
            raise error.asking_for("trust_code=True") from None


def promote(
    result: str | RunResult | StudyResult,
    name: str,
    *,
    task: str | None = None,
    floors: Mapping[str, float] | None = None,
    force: bool = False,
) -> PromotionResult:
    """Register a classifier, and make it champion if it passes the gate. It warns if it does not.

    Args:
        result: A study, for its winner, or a run.
        name: The registered model's.
        task: Which task's winner.
        floors: The least that scores may be on held-out patients, such as `{"sensitivity/V": 0.9}`.
        force: Make it champion anyway, and record that.
    """
    least = [f"{score}={value}" for score, value in (floors or {}).items()]
    flags = [*(f"--floor={floor}" for floor in least), *(["--force"] if force else [])]
    with as_command("promote", _named(result), "--as", name, *flags):
        promotion = promoting.promote(_named(result), name, task, least, force)
    promoted = PromotionResult.of(promotion)
    if not promoted.champion:
        warnings.warn(f"{promoted} Pass force=True to make it champion anyway.", stacklevel=2)
    return promoted


def load_beats(*overrides: str) -> PreparedBeats:
    """Return the beats, folds and test set that `train` would use with the same settings.

    Args:
        overrides: Settings such as `"dataset.scheme=7"` or `"model.context=[rhythm]"`.
    """
    settings = with_objects(overrides)
    with as_command("data", *settings):
        return prepared_task(complete(compose(settings)))


def _named(result: str | RunResult | StudyResult) -> str:
    if isinstance(result, RunResult):
        return result.run_id
    return result.name if isinstance(result, StudyResult) else str(result)
