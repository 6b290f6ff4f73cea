"""Scores and caveats in words, the same in the terminal, the report page and the model card."""

import math
import textwrap
from collections.abc import Mapping
from typing import Any

from ecgexp.config.keys import rounded
from ecgexp.evaluation.comparison import Comparison
from ecgexp.evaluation.intervals import Estimate, Support
from ecgexp.tracking.runs import Run, logged_config
from ecgexp.tracking.tags import SEEN_BY_START, UNKNOWN_PATIENTS, Tag
from ecgexp.wording import counted

UNDEFINED = "-"
SIMULATED = "Simulated data: these scores say nothing about real patients."
SHARED_PATIENTS = (
    "The same patients are on both sides of the split: expect much lower scores on new patients."
)
KNOWN_PATIENTS = (
    "The starting classifier had learned from the same patients: expect lower scores on new ones."
)
NO_PATIENTS = (
    "The table names no patients, so the same ones may be on both sides of the split. A model then scores by "
    "recognising them: expect much lower scores on new patients. Each beat counts as a patient here, which "
    "also makes the intervals too narrow."
)
BY_PATIENT = "The 95 % intervals count patients."
TIED = "A tied trial cannot be told from the winner: their difference, paired by patient, is within noise."


def number(value: float | None, digits: int = 4) -> str:
    return UNDEFINED if value is None or math.isnan(value) else f"{value:.{digits}f}"


def signed(value: float) -> str:
    return UNDEFINED if math.isnan(value) else f"{value:+.4f}"


def limits(estimate: Estimate | None) -> str:
    if estimate is None or math.isnan(estimate.low):
        return UNDEFINED
    return f"{estimate.low:.3f} to {estimate.high:.3f}"


def signed_limits(estimate: Estimate) -> str:
    return UNDEFINED if math.isnan(estimate.low) else f"{signed(estimate.low)} to {signed(estimate.high)}"


def with_limits(estimate: Estimate) -> str:
    return number(estimate.value, 3) + ("" if math.isnan(estimate.low) else f" ({limits(estimate)})")


def with_interval(estimate: Estimate) -> str:
    """For a sentence, where `with_limits` is for a table."""
    interval = "" if math.isnan(estimate.low) else f" (95 % interval {limits(estimate)})"
    return number(estimate.value) + interval


def with_signs(estimate: Estimate) -> str:
    return signed(estimate.value) + ("" if math.isnan(estimate.low) else f" ({signed_limits(estimate)})")


def axis_title(run: Run, score: str) -> str:
    return f"{score} (simulated)" if run.simulated else score


def setting(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(setting, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {setting(inner)}" for key, inner in value.items()) + "}"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else rounded(value)
    if isinstance(value, bool):
        return str(value).lower()
    return "null" if value is None else str(value)


def settings(params: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={setting(value)}" for name, value in params.items())


def data(run: Run) -> str:
    """Such as `mitdb:ds1, scheme aami`."""
    task = run.task_settings
    sources = " and ".join(map(_source, task["dataset"]))
    tested = "".join(f", tested on {_source(source)}" for source in task.get("protocol.test_records", []))
    return f"{sources}{tested}, scheme {task['dataset.scheme']}"


def _source(text: str) -> str:
    return textwrap.shorten(text.removesuffix(":all"), 70, placeholder=" ...")


def sides(run: Run) -> str:
    if UNKNOWN_PATIENTS in run.tags.get(Tag.LEAKS, ""):
        return "The same patients may be on both sides."
    if _only_start_leaks(run):
        return "The starting classifier had learned from the same patients."
    if run.shares_patients:
        return "The same patients are on both sides."
    allowed = ", ".join(run.task_settings.get("protocol.shared_patients", []))
    return f"No patient is on both sides{f' but {allowed}' if allowed else ''}."


def _only_start_leaks(run: Run) -> bool:
    return run.tags.get(Tag.LEAKS, "").startswith(SEEN_BY_START)  # It is listed last.


def run_caveats(*runs: Run) -> list[str]:
    """Return whatever has to be said wherever these runs' scores are shown."""
    leaks = dict.fromkeys(leak for run in runs for leak in run.tags.get(Tag.LEAKS, "").split(", "))
    found = [SIMULATED] if any(run.simulated for run in runs) else []
    sharing = [run for run in runs if run.shares_patients and not _only_start_leaks(run)]
    if any(UNKNOWN_PATIENTS not in run.tags.get(Tag.LEAKS, "") for run in sharing):
        found.append(SHARED_PATIENTS)
    if any(leak.startswith(SEEN_BY_START) for leak in leaks):
        found.append(KNOWN_PATIENTS)
    if UNKNOWN_PATIENTS in leaks:
        found.append(NO_PATIENTS)
    shares = [float(run.tags[Tag.MODEL_LABELLED]) for run in runs if Tag.MODEL_LABELLED in run.tags]
    if shares:
        found.append(
            f"{100 * max(shares):.1f} % of the beats are model-labelled. On those, a score measures "
            "agreement with that model, and not with a person."
        )
    others = [leak for leak in leaks if leak.endswith("split") and not leak.startswith(SEEN_BY_START)]
    return found + [f"Scored with {leak}, which changes the scores." for leak in others]


def seen_by(classifier: str, patients: int, are_all: bool) -> list[str]:
    """Say what became of the scored patients whom a classifier had learned from."""
    if are_all:
        return [f"{classifier} has learned from every scored patient, so this says nothing about new ones."]
    return (
        [f"{classifier} has learned from {counted(patients, 'more patient')}, left out here."]
        if patients
        else []
    )


def size(rows: int, patients: int, noun: str) -> str:
    return f"{counted(rows, noun)} of {counted(patients, 'patient')}"


def credits(run: Run) -> dict[str, str]:
    """Return whom to cite, by the name of each database that the run reads."""
    config = logged_config(run.store, run.id)
    datasets = [config["dataset"], *config["definitions"]["datasets"].values()]
    return {dataset["name"]: dataset["credit"] for dataset in datasets}


def looks(count: int) -> str:
    times = {1: "once", 2: "twice"}.get(count, f"{count} times")
    return f"The test set has been looked at {times} in this store."


def thin_evidence(support: Mapping[str, Support], noun: str) -> list[str]:
    """Name the classes whose examples come from a few patients or from none, and those that all have."""
    few = [f"{name} ({found.effective_patients:.1f})" for name, found in support.items() if found.few]
    absent = [name for name, found in support.items() if not found.examples]
    everywhere = [name for name, found in support.items() if found.everywhere]
    notes = {
        "Classes that rest on a few patients (their effective number)": few,
        f"Classes with no {noun}s to score, left out of the average": absent,
        f"Classes that every {noun} has, left out of the average AUROC": everywhere,
    }
    return [f"{words}: {', '.join(names)}." for words, names in notes.items() if names]


def verdict(comparison: Comparison, first: str, second: str) -> str:
    """Say in a sentence whether the difference is more than noise."""
    difference, measure = comparison.difference, comparison.measure
    patients = counted(comparison.patients, "patient")
    if math.isnan(difference.value):
        return f"{measure} is undefined on these patients, so it cannot tell {first} from {second}."
    if math.isnan(difference.low):
        return f"{measure} rests on too few patients to tell {first} from {second}."
    if difference.low == difference.high == 0:
        return f"There is no difference: {first} and {second} score the same on each of {patients}."
    size = f"{signed(difference.value)} (95 % interval {signed_limits(difference)}, {patients})"
    if not difference.excludes_zero:
        return f"The difference is within noise: in {measure}, {first} minus {second} is {size}."
    side = "better" if comparison.gain > 0 else "worse"
    return f"The difference is more than noise: {first} is {side} than {second} in {measure}, {size}."
