"""Saved views of MLflow's UI. They are tags of the experiment, so every server on the store has them."""

import base64
import json
import zlib
from collections.abc import Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from ecgexp.evaluation.targets import direction_of
from ecgexp.tracking.outages import with_retries
from ecgexp.tracking.runs import Run
from ecgexp.tracking.store import Store
from ecgexp.tracking.studies import TaskResults, varied_settings
from ecgexp.tracking.tags import BEST, SEARCH_BEST, SEARCH_SCORE, Tag, metric_key

if TYPE_CHECKING:
    from mlflow.entities import Experiment

RANKING, TASKS = "ecgexp", "ecgexp-tasks"
_PREFIX = "mlflow.sharedViewState."
_LONGEST_TAG = 5000  # What every server takes.
_DATASET = "attributes.`Dataset`"
_COMPRESSED = "deflate;"
_CURVES, _LONGEST_WORD = 3, 24
Json = dict[str, Any]


def task_view(task: TaskResults) -> str:
    return f"{RANKING}-{task.id}"


def view_route(experiment: str, view: str | None) -> str:
    """Return what follows the server's address."""
    route = f"#/experiments/{experiment}/runs?workflowType=machine_learning"
    return f"{route}&viewStateShareKey={view}" if view else route


def is_kept_up(experiment: "Experiment") -> bool:
    """Tell whether it has the views of a search, which the commands that add trials keep up to date."""
    return {_PREFIX + RANKING, _PREFIX + TASKS} <= experiment.tags.keys()


def saved_ranking(experiment: "Experiment") -> Json | None:
    """Return the state of its ranking, and what tells the experiment from others with its id."""
    try:
        state = json.loads(experiment.tags[_PREFIX + RANKING])["state"]
        if state.startswith(_COMPRESSED):
            state = zlib.decompress(base64.b64decode(state.removeprefix(_COMPRESSED)))
        return {"created": experiment.creation_time, "state": dict(json.loads(state))}
    except (ValueError, LookupError, TypeError, AttributeError, zlib.error):
        return None


def save_views(store: Store, experiment: "Experiment", tasks: Sequence[TaskResults], nested: bool) -> None:
    """Write the views that have changed. One that a user has saved over is left alone."""
    views = {RANKING: ("Ranking", _ranking(tasks, nested))}
    if len(tasks) > 1:
        for task in tasks:
            only = {"searchFilter": f"tags.`{Tag.TASK}` = '{task.id}'"}
            views[task_view(task)] = (f"Ranking: {task.label}", _ranking([task], nested) | only)
    if nested:
        views[TASKS] = ("Tasks, with their trials", _overview(tasks))
    for key, (name, state) in views.items():
        tag, text = _PREFIX + key, _envelope(name, experiment.creation_time or 0, state)
        stored = experiment.tags.get(tag)
        if stored != text and not _is_edited(stored):
            with_retries(partial(store.client.set_experiment_tag, experiment.experiment_id, tag, text))


def _ranking(tasks: Sequence[TaskResults], nested: bool) -> Json:
    """MLflow nests runs only while they are sorted by date, so this table is flat."""
    example = tasks[0].example
    scores = _unique(f"{part}/{task.example.objective}" for part in ("cv", "test") for task in tasks)
    # Without folds there is only a test score.
    order = scores[0] if nested or any(task.ranked for task in tasks) else f"test/{example.objective}"
    trials = [trial for task in tasks for trial in task.trials]
    searched = varied_settings(trials)
    part = order.partition("/")[0]
    by_class = _unique(f"{part}/{name}" for task in tasks for name in task.example.class_scores)
    columns = {_column("tags", Tag.TASK_LABEL): 160} if len(tasks) > 1 and nested else {}
    columns |= _sized("metrics", [*scores, *filter(None, [example.second_objective])])
    columns |= _sized("params", searched, trials) | {_column("tags", Tag.STATE): 105}
    columns |= _sized("metrics", by_class)
    if any(Tag.LEAKS in task.example.tags for task in tasks):
        columns[_column("tags", Tag.LEAKS)] = 200
    ascending = direction_of(example.objective) == "minimize"
    sorting = {"orderByKey": _column("metrics", order), "orderByAsc": ascending}
    return sorting | _table(columns) | _charts(example, order, searched, _logged_by_all(trials, searched))


def _logged_by_all(trials: list[Run], names: list[str]) -> list[str]:
    """Parallel coordinates leave out a run that lacks one of their parameters, such as another model's."""
    complete = [trial for trial in trials if trial.value is not None]
    kinds = {(str(trial.params.get("model")), *trial.params): trial for trial in complete}
    logged = [trial.store.find_run(trial.id) for trial in kinds.values()]
    return [name for name in names if all(name in run.data.params for run in logged if run)]


def _overview(tasks: Sequence[TaskResults]) -> Json:
    objective = tasks[0].example.objective
    scores = [f"{BEST}cv/{objective}", f"{BEST}test/{objective}", "trials/complete", f"cv/{objective}"]
    progress = _lines("Each trial's score, and the best so far", [SEARCH_SCORE, SEARCH_BEST])
    return _table(_sized("metrics", scores) | _sized("tags", [Tag.STATE])) | _sections({"Search": [progress]})


def _table(widths: dict[str, int]) -> Json:
    selected = {**widths, _DATASET: 220}
    # The UI shows these three in any case.
    widths = {"attributes.`Run Name`": 230, "runDateAndNestInfo": 140, **selected, "duration": 90}
    return {"selectedColumns": list(selected), "columnOrder": list(widths), "columnWidths": widths}


def _charts(example: Run, score: str, searched: list[str], shared: list[str]) -> Json:
    against = [
        {
            "type": "SCATTER",
            "xaxis": {"key": name, "type": "PARAM"},
            "yaxis": {"key": score, "type": "METRIC"},
            "runsCountToCompare": 100,
        }
        for name in searched
    ]
    parallel = {
        "type": "PARALLEL",
        "selectedParams": shared,
        "selectedMetrics": [score],
        "showAllRuns": True,
    }
    folds = range(1, example.task_settings.get("protocol.folds", 0) + 1)
    curves = [
        _lines(f"{name}, fold {fold}", [f"fold{fold}/{name}"])
        for name in ("step_loss", f"val_{example.objective}", "val_loss", "loss")
        for fold in folds[:_CURVES]
    ]
    return _sections(
        {
            "Parallel coordinates": [parallel] if shared else [],
            "Learning curves": curves,
            "Score against each parameter": against,
        }
    )


def _lines(title: str, keys: list[str]) -> Json:
    axes = {"xAxisKey": "step", "scaleType": "linear", "xAxisScaleType": "linear", "lineSmoothness": 0}
    return {"type": "LINE", "displayName": title, "metricKey": keys[0], "selectedMetricKeys": keys, **axes}


def _sections(sections: dict[str, list[Json]]) -> Json:
    headings: list[Json] = []
    charts: list[Json] = []
    for name, cards in sections.items():
        if cards:
            section = f"ecgexp-{len(headings)}"
            shape = {"columns": min(len(cards), 3), "cardHeight": 300}
            headings.append({"uuid": section, "name": name, "display": True, "isReordered": True, **shape})
            charts += [
                {"uuid": f"{section}-{place}", "metricSectionId": section, **card}
                for place, card in enumerate(cards)
            ]
    return {
        "compareRunSections": headings,
        "compareRunCharts": charts,
        # The UI adds a chart of every other metric. This keeps them below ours.
        "isAccordionReordered": True,
        "runsHiddenMode": "SHOW_ALL",
    }


def _envelope(name: str, made: int, state: Json) -> str:
    def wrapped(text: str) -> str:
        return json.dumps({"name": name, "createdAt": made, "updatedAt": made, "state": text})

    plain = json.dumps(state, separators=(",", ":"))
    if len(wrapped(plain)) <= _LONGEST_TAG:
        return wrapped(plain)
    return wrapped(_COMPRESSED + base64.b64encode(zlib.compress(plain.encode())).decode())


def _is_edited(stored: str | None) -> bool:
    try:
        view = json.loads(stored or "")
        return bool(view["updatedAt"] != view["createdAt"])
    except (ValueError, LookupError, TypeError):
        return False


def _sized(kind: str, names: Iterable[str], trials: Sequence[Run] = ()) -> dict[str, int]:
    """Make each column as wide as its heading and as the words that the trials have in it, in pixels."""
    widths = {}
    for name in names:
        words = [value for trial in trials if isinstance(value := trial.params.get(name), str)]
        letters = max([len(name), *(min(len(word), _LONGEST_WORD) for word in words)])
        widths[_column(kind, name)] = max(30 + 7 * letters, 85)
    return widths


def _column(kind: str, name: str) -> str:
    return f"{kind}.`{metric_key(name) if kind == 'metrics' else name}`"


def _unique(names: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(names))
