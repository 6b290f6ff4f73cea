"""Finds two results, and checks that they can be compared."""

from dataclasses import dataclass
from pathlib import Path

from ecgexp.errors import EcgexpError
from ecgexp.evaluation.comparison import Comparison, compare, require_measure, same_examples
from ecgexp.evaluation.predictions import Predictions
from ecgexp.registry import versions as registry
from ecgexp.registry.lookup import locate, open_classifier
from ecgexp.reports import phrases
from ecgexp.tracking.runs import SHORT_ID, Run, find_run
from ecgexp.tracking.store import Store
from ecgexp.tracking.studies import differing, find_result, is_study, setting_text
from ecgexp.tracking.tags import State, Tag, folds_id

_PARTS = {"cv": "cross-validated scores", "test": "test scores"}


class _UnpairedError(EcgexpError):
    pass


@dataclass(frozen=True, eq=False)
class Pair:
    names: tuple[str, str]
    part: str
    runs: tuple[Run, ...]
    """There is one if the other side is a classifier that was scored just now."""
    predictions: tuple[Predictions, Predictions]
    notes: tuple[str, ...] = ()

    @property
    def caveats(self) -> list[str]:
        return [*self.notes, *phrases.run_caveats(*self.runs)]


def compare_results(
    texts: tuple[str, str], task: str | None, part: str | None, score: str | None, trust_code: bool = False
) -> tuple[Pair, Comparison]:
    pair = find_pair(Store.open(), texts, task, part, trust_code)
    if score:
        require_measure(score, pair.predictions[0].target)
    return pair, compare(*pair.predictions, score or pair.runs[0].measure)


def find_pair(
    store: Store, texts: tuple[str, str], task: str | None, part: str | None, trust_code: bool = False
) -> Pair:
    """Take logged predictions where they can be paired. Else score a classifier on the other's examples."""
    found = [_find(store, text, task) for text in texts]
    one, other = (
        text[:SHORT_ID] if run and run.id == text else text for text, run in zip(texts, found, strict=True)
    )
    for name, run in zip((one, other), found, strict=True):
        if run and run.state != State.COMPLETE:
            raise EcgexpError(f"{name} is {run.state}. Choose a complete run.")
    first, second = found
    if first and second:
        try:
            return _logged_pair((one, other), (first, second), part)
        except _UnpairedError:
            if _is_registered(store, other):
                second = None
            elif _is_registered(store, one):
                first = None
            else:
                raise
    run = first or second
    if run is None:
        raise EcgexpError(
            f"Neither {one} nor {other} has scored patients to be compared on. Score each with `ecgexp "
            "evaluate MODEL dataset=... --annotated`, and compare those two runs."
        )
    return _rescored_pair((one, other), run, 1 if first else 0, part, trust_code)


def _rescored_pair(names: tuple[str, str], run: Run, place: int, part: str | None, trust_code: bool) -> Pair:
    """`names[place]` is the classifier. It has no folds, so the test set comes first."""
    from ecgexp.experiments.rescoring import rescored

    for side in [part] if part else reversed(_PARTS):
        scored = run.scored_on(side)
        if scored:
            classifier = open_classifier(names[place], trust_code)
            logged, answers, notes = rescored(scored, side, names[place], classifier, trust_code)
            return Pair(names, side, (scored,), (logged, answers) if place else (answers, logged), (*notes,))
    raise EcgexpError(f"{names[1 - place]} has no {_PARTS.get(part or '', 'scores')}. Choose a run that has.")


def _logged_pair(names: tuple[str, str], results: tuple[Run, Run], part: str | None) -> Pair:
    """Results of different tasks are refused, unless `part` asks for a test set that they share."""
    one, other = names
    pairs, lacks = {}, []
    for side in [part] if part else _PARTS:
        first, second = (run.scored_on(side) for run in results)
        if first and second:
            predictions = first.predictions(side), second.predictions(side)
            pairs[side] = Pair((one, other), side, (first, second), predictions)
        else:
            lacks.append(f"{other if first else one} has no {_PARTS[side]}")
    if not pairs:
        raise _UnpairedError(f"{', and '.join(lacks)}. Choose results that were scored the same way.")
    pair = next(iter(pairs.values()))
    same_task = folds_id(results[0].tags[Tag.TASK]) == folds_id(results[1].tags[Tag.TASK])
    if (same_task or part == "test") and same_examples(*pair.predictions):
        return pair
    shared_test = "test" in pairs and same_examples(*pairs["test"].predictions)
    remedy = (
        "They share their test set: add --on test." if shared_test else "Run both with the same settings."
    )
    raise _UnpairedError(
        f"{one} and {other} are results of different tasks: {_contrast(*pair.runs)}.\n{remedy}"
    )


def _find(store: Store, text: str, task: str | None) -> Run | None:
    """Return None for a classifier that has no run in the store."""
    if _is_registered(store, text):
        return registry.find_version(store, text).run(store)
    is_path = "/" in text or "@" in text or (Path(text).is_dir() and not find_run(store, text))
    if not is_study(store, text) and (is_path or text.partition(":")[0] == "shipped"):
        locate(text)  # It names the mistake, if there is no such classifier.
        return None
    return find_result(store, text, task)


def _is_registered(store: Store, text: str) -> bool:
    name, _ = registry.split_reference(text)
    return not is_study(store, text) and name in registry.names(store)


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
