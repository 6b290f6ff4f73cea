"""Finds two results, and checks that they can be compared."""

from dataclasses import dataclass

from ecgexp.errors import EcgexpError
from ecgexp.evaluation.comparison import Comparison, compare, require_measure, same_examples
from ecgexp.evaluation.predictions import Predictions
from ecgexp.registry import versions as registry
from ecgexp.tracking.runs import SHORT_ID, Run
from ecgexp.tracking.store import Store
from ecgexp.tracking.studies import differing, find_result, is_study, setting_text
from ecgexp.tracking.tags import State, Tag, folds_id

_PARTS = {"cv": "cross-validated scores", "test": "test scores"}


@dataclass(frozen=True, eq=False)
class Pair:
    names: tuple[str, str]
    part: str
    runs: tuple[Run, Run]
    predictions: tuple[Predictions, Predictions]


def compare_results(
    texts: tuple[str, str], task: str | None, part: str | None, score: str | None
) -> tuple[Pair, Comparison]:
    pair = find_pair(Store.open(), texts, task, part)
    if score:
        require_measure(score, pair.predictions[0].target)
    return pair, compare(*pair.predictions, score or pair.runs[0].measure)


def find_pair(store: Store, texts: tuple[str, str], task: str | None, part: str | None) -> Pair:
    """Results of different tasks are refused, unless `part` asks for a test set that they share."""
    results = [_find(store, text, task) for text in texts]
    one, other = (
        text[:SHORT_ID] if run.id == text else text for text, run in zip(texts, results, strict=True)
    )
    for name, run in zip((one, other), results, strict=True):
        if run.state != State.COMPLETE:
            raise EcgexpError(f"{name} is {run.state}. Choose a complete run.")
    pairs, lacks = {}, []
    for side in [part] if part else _PARTS:
        first, second = (run.scored_on(side) for run in results)
        if first and second:
            predictions = first.predictions(side), second.predictions(side)
            pairs[side] = Pair((one, other), side, (first, second), predictions)
        else:
            lacks.append(f"{other if first else one} has no {_PARTS[side]}")
    if not pairs:
        raise EcgexpError(f"{', and '.join(lacks)}. Choose results that were scored the same way.")
    pair = next(iter(pairs.values()))
    same_task = folds_id(results[0].tags[Tag.TASK]) == folds_id(results[1].tags[Tag.TASK])
    if (same_task or part == "test") and same_examples(*pair.predictions):
        return pair
    shared_test = "test" in pairs and same_examples(*pairs["test"].predictions)
    remedy = (
        "They share their test set: add --on test." if shared_test else "Run both with the same settings."
    )
    raise EcgexpError(f"{one} and {other} are results of different tasks: {_contrast(*pair.runs)}.\n{remedy}")


def _find(store: Store, text: str, task: str | None) -> Run:
    name, which = registry.split_reference(text)
    if not is_study(store, text) and (which or name in registry.names(store)):
        return registry.find_version(store, text).run(store)
    return find_result(store, text, task)


def _contrast(first: Run, second: Run) -> str:
    ours, theirs = first.task_settings, second.task_settings
    found = [
        f"{key} is {setting_text(ours[key])} against {setting_text(theirs[key])}"
        for key in differing([ours, theirs])
    ]
    if first.by_recording != second.by_recording:
        found.append("one scores recordings and the other beats")
    if ours.keys() != theirs.keys():
        found.append("only one is scored from the raw signal")
    return "; ".join(found) or "their settings agree, but their beats or labels do not"
