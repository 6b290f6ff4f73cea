"""What a study has planned and not yet done. Until it has, its best trial is no winner."""

import json
from dataclasses import dataclass
from typing import Any

from ecgexp.config.keys import describe_params
from ecgexp.tracking.repeats import is_ensemble
from ecgexp.tracking.studies import TaskResults
from ecgexp.tracking.tags import PLAN, State
from ecgexp.wording import counted, listed

_REASONS: dict[str, str] = {
    State.KILLED: "The study was interrupted",
    State.RUNNING: "The study is running, or was killed",
}


@dataclass(frozen=True)
class Remaining:
    reason: str | None
    """Why the task has not ended; None if it has."""
    trials: int | None
    """How many of the planned ones have not ended, if the plan is known."""
    planned: int | None
    points: list[dict[str, Any]]
    """Their settings, in a grid."""
    tasks: list[str]
    """The labels of the study's tasks that have no trial at all."""

    @classmethod
    def of(cls, task: TaskResults) -> "Remaining":
        stored = task.run.artifact(PLAN) if task.run else None
        plan = json.loads(stored or "{}")
        ended = [trial for trial in task.trials if trial.state != State.RUNNING and not is_ensemble(trial)]
        planned, trials, points = plan.get("trials"), None, []
        if plan.get("points") is not None:
            done = {_key(trial.params, plan["fixed"]) for trial in ended}
            missing = [_key(point, plan["fixed"]) for point in plan["points"]]
            points = [json.loads(key) for key in missing if key not in done]
            planned, trials = len(plan["points"]), len(points)
        elif planned:
            trials = max(planned - sum(trial.state != State.FAILED for trial in ended), 0)
        reason = _REASONS.get(task.run.state) if task.run else None
        return cls(reason, trials, planned, points, list(task.unstarted))

    def sentences(self) -> list[str]:
        facts = [self.reason] if self.reason else []
        if self.trials and (self.reason or self.points):
            which = listed([describe_params(point) for point in self.points], 4)
            missing = f"{self.trials:,} of {counted(self.planned or 0, 'trial')} missing"
            facts.append(missing + (f" ({which})" if which else ""))
        found = [f"{': '.join(facts)}. The same command carries on."] if facts else []
        return found + ([f"Tasks that have no trial yet: {listed(self.tasks, 4)}."] if self.tasks else [])

    def summary(self) -> dict[str, Any]:
        return {"finished": self.reason is None, "missing_trials": self.trials, "missing": self.points}


def _key(point: dict[str, Any], fixed: list[str]) -> str:
    return json.dumps({key: value for key, value in point.items() if key not in fixed}, sort_keys=True)
