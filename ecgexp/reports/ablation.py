"""Each setting minus one chosen trial's, paired by patient."""

import math
from functools import partial
from typing import Any

import numpy as np

from ecgexp.config.keys import as_text
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.intervals import UNDEFINED, Estimate
from ecgexp.evaluation.predictions import PatientScores
from ecgexp.evaluation.winner import without_seed
from ecgexp.reports import phrases
from ecgexp.reports.evidence import Evidence, flat
from ecgexp.reports.ranking import Ranking
from ecgexp.reports.trial_settings import settings_of
from ecgexp.tracking.repeats import Setting
from ecgexp.tracking.runs import SHORT_ID
from ecgexp.tracking.studies import TaskResults
from ecgexp.wording import counted, listed

_NAMED = 6


def ablation(ranking: Ranking, against: str) -> Evidence:
    """`against` is a trial's number, its run's id, `default` or `winner`."""
    task, reference = ranking.task, _find(ranking.task, against)
    first, measure = reference.trials[0], f"cv/{task.example.objective}"
    predictions, used, theirs = first.predictions("cv"), settings_of(task), _by_patient(reference)
    name = first.measure if first.measure in theirs.names else None
    others = sorted(set(task.settings) - {reference}, key=lambda setting: setting.trials[0].number)
    rows = [["trial", "change", measure, "difference (95 % interval)", "more than noise"]]
    records: list[dict[str, Any]] = []
    drawn = {}
    for setting in [reference, *others]:
        trial, ours = setting.trials[0], _by_patient(setting)
        score = _around(setting.mean, ours.estimates(name)[name] if name else UNDEFINED)
        before = {key: as_text(value) for key, value in used[first].items()}
        changed = {
            key: value
            for key, value in without_seed(used[trial]).items()
            if before.get(key) != as_text(value)
        }
        change, gap = "none", UNDEFINED
        if setting is not reference:
            change = phrases.settings(changed) or "seed"
            gap = _around(
                setting.mean - reference.mean, ours.minus(theirs, name)[name] if name else UNDEFINED
            )
            drawn[f"{trial.number}: {change}"] = {"": gap}
        is_real = None if math.isnan(gap.low) else gap.excludes_zero
        verdict = {None: phrases.UNDEFINED, True: "yes", False: "no"}[is_real]
        rows.append([str(trial.number), change, phrases.with_limits(score), phrases.with_signs(gap), verdict])
        record = {"trial": trial.number, "against": first.number, "change": change, **score.as_json()}
        records.append(record | flat("difference", gap) | {"more_than_noise": is_real})
    shown = {key: used[first][key] for key in ranking.parameters if key in without_seed(used[first])}
    patients = counted(predictions.table["patient"].nunique(), "patient")
    sentences = [
        f"Study {' '.join(filter(None, [task.study, task.label]))}, on {phrases.data(task.example)}.",
        f"Each setting minus trial {first.number}"
        + (f" ({phrases.settings(shown)})" if 0 < len(shown) <= _NAMED else ""),
        f"on the folds, paired over {patients}.",
        "Settings with several seeds show their mean." if ranking.has_repeats else "",
        "The intervals do not allow for the number of comparisons." if len(others) > 1 else "",
        *ranking.caveats,
    ]
    title = phrases.axis_title(task.example, f"{measure} minus trial {first.number}'s")
    draw = partial(_figure, drawn, title) if drawn else None
    return Evidence("Ablation", task.label, " ".join(filter(None, sentences)), rows, records, draw)


def _by_patient(setting: Setting) -> PatientScores:
    first, *others = (trial.predictions("cv").by_patient() for trial in setting.trials)
    return first.with_seeds(others)


def _around(value: float, found: Estimate) -> Estimate:
    """The score of the seeds' mean confusion matrix is not quite the mean of their scores."""
    return Estimate(value, float(np.minimum(found.low, value)), float(np.maximum(found.high, value)))


def _find(task: TaskResults, text: str) -> Setting:
    named = {"default": task.default, "winner": next(iter(task.settings), None)}.get(text)
    for setting in task.settings:
        for trial in setting.trials:
            if setting is named or text == str(trial.number):
                return setting
            if len(text) >= SHORT_ID and trial.id.startswith(text):
                return setting
    where = f" of task {task.label}" if task.label else ""
    numbers = listed(sorted(trial.number for trial in task.ranked), 12) or "none yet"
    raise EcgexpError(
        f"--against {text} is no complete trial{where}. "
        f"Give default, winner, a run's id or a number: {numbers}."
    )


def _figure(differences: dict[str, dict[str, Estimate]], score: str) -> Any:
    from ecgexp.reports.charts import intervals_figure

    return intervals_figure(differences, score, "Trial", line=0)
