"""The run that a task's trials nest under. It repeats what they hold, so it can always be made again."""

import math
from collections import Counter
from collections.abc import Mapping

from ecgexp.config.keys import as_text
from ecgexp.evaluation.targets import direction_of
from ecgexp.evaluation.winner import oriented
from ecgexp.tracking.outages import with_retries
from ecgexp.tracking.run_log import RunLog
from ecgexp.tracking.runs import Run
from ecgexp.tracking.store import Store
from ecgexp.tracking.studies import TaskResults
from ecgexp.tracking.tags import BEST, DESCRIPTION, REPORT, SEARCH_BEST, SEARCH_SCORE, Role, State, Tag

_SHARED = (
    Tag.TASK,
    Tag.TASK_LABEL,
    Tag.TASK_SETTINGS,
    Tag.OBJECTIVES,
    Tag.SCORED,
    Tag.PROTOCOL,
    Tag.PATIENTS,
    Tag.LEAKS,
    Tag.SIMULATED,
    Tag.MODEL_LABELLED,
    Tag.DATA,
    Tag.COMMAND,
)
_REPORT_NOTE = f"The artifact {REPORT} is written when the study ends, and in full by `ecgexp report`."


def find_task_run(store: Store, experiment: str, task: str) -> Run | None:
    found = with_retries(lambda: store.runs(experiment, {Tag.ROLE: Role.TASK, Tag.TASK: task}))
    return Run.of(store, found[0]) if found else None


def start_task_run(store: Store, experiment: str, tags: Mapping[str, str]) -> RunLog:
    """Make a task's run. `tags` are those that its trials have in common."""
    name = f"task {tags[Tag.TASK_LABEL]}" if tags.get(Tag.TASK_LABEL) else "all trials"
    if tags.get(Tag.SIMULATED) == "true":
        name = f"[simulated] {name}"
    shared: dict[str, str] = {tag: tags[tag] for tag in _SHARED if tag in tags}
    return RunLog.start(store, experiment, name, shared | {Tag.ROLE: Role.TASK})


def show_result(parent: Run, task: TaskResults) -> None:
    """Write the winner, its scores and the search's progress, unless they stand there already."""
    counts = Counter(trial.state for trial in task.trials)
    metrics = {
        f"trials/{state}": float(counts[state]) for state in (State.COMPLETE, State.PRUNED, State.FAILED)
    }
    # MLflow cannot take a metric back, and an earlier winner's must not pass for this one's.
    metrics |= {key: math.nan for key in parent.metrics if key.startswith(BEST)} | _best_scores(task)
    metrics = {key: value for key, value in metrics.items() if str(parent.metrics.get(key)) != str(value)}
    tags: dict[str, str] = {Tag.SOURCE_RUN: task.winner.id if task.winner else "", Tag.RESULT: _result(task)}
    if parent.tags.get(DESCRIPTION) == parent.tags.get(Tag.RESULT):  # Otherwise the user has written one.
        tags[DESCRIPTION] = tags[Tag.RESULT]
    tags = {key: text for key, text in tags.items() if parent.tags.get(key) != text}
    if metrics or tags:
        log = RunLog(parent.store, parent.id)
        _show_progress(log, task)
        log.write(metrics, tags=tags)


def _best_scores(task: TaskResults) -> dict[str, float]:
    scores: dict[str, float] = {}
    for part, run in (("cv", task.winner), ("test", task.final)):
        if run and run.has(part):
            keys = [f"{part}/{name}" for name in (run.objective, *run.class_scores)]
            scores |= {BEST + key: run.metrics[key] for key in keys if key in run.metrics}
    return scores


def _show_progress(log: RunLog, task: TaskResults) -> None:
    history = with_retries(lambda: log.store.client.get_metric_history(log.id, SEARCH_SCORE))
    shown, best = {point.step for point in history}, -math.inf
    for trial in task.trials:
        if trial.state == State.RUNNING:
            break  # It may yet be the best so far.
        if trial.value is None:
            continue
        direction = direction_of(trial.objective)
        best = max(best, oriented(trial.value, direction))
        if trial.number not in shown:
            log.point(SEARCH_SCORE, trial.number, trial.value)
            log.point(SEARCH_BEST, trial.number, oriented(best, direction))


def _result(task: TaskResults) -> str:
    """Return the run's description, in Markdown."""
    winner = task.winner
    if winner is None:
        return "No trial is complete."
    key, pages = winner.objective, f"#/experiments/{winner.experiment}/runs"
    settings = ", ".join(f"`{name}={as_text(value)}`" for name, value in winner.params.items())
    lines = [
        f"The winner among {len(task.trials):,} is [trial {winner.number}]({pages}/{winner.id}), "
        f"with cv/{key} {winner.value:.4f}. {settings}".strip()
    ]
    final = task.final
    if final:
        tested = final.metric(f"test/{key}")
        score = "has not been tested" if tested is None else f"has test/{key} {tested:.4f}"
        lines.append(f"[Its refit]({pages}/{final.id}) {score}.")
    if winner.tags.get(Tag.LEAKS):
        lines.append(f"**Not an honest estimate: {winner.tags[Tag.LEAKS]}.**")
    return "\n\n".join([*lines, _REPORT_NOTE])
