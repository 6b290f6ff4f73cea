"""What a task does next: a pure function of its history, its rules and the clock.

A task tries new points, gives its leaders longer training and more seeds, scores its finalists again,
assembles an ensemble and refits the winner. Nothing here reads a store, a process or the time of day.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial
from itertools import islice

from ecgexp.search.follow_ups import (
    FollowUp,
    Proposal,
    Rules,
    ensemble_trial,
    filling_the_time,
    finalists,
    longer_training,
    more_seeds,
)
from ecgexp.search.history import History, Kind, Status, Trial
from ecgexp.search.space import point_key
from ecgexp.search.time_budget import Timetable
from ecgexp.wording import counted

# Once a sampled search has had a success, it takes this many times `max_failures` in a row to end it.
_LATER_FAILURES = 4
# Stands for the open trials of a search that only time bounds: more than there are workers.
_PLENTY = 256


@dataclass(frozen=True)
class Explore:
    """Start up to so many new points, which `sampling.next_point` gives one at a time."""

    trials: int


@dataclass(frozen=True)
class RefitWinner:
    winner: Trial


@dataclass(frozen=True)
class Wait:
    """What comes next depends on a job that is running."""


@dataclass(frozen=True)
class Stop:
    problem: str | None = None
    """Why the task has no result."""


Start = Explore | FollowUp
Step = Start | RefitWinner | Wait | Stop


def next_step(history: History, rules: Rules, now: float) -> Step:
    table = timetable(history, rules, now)
    if not too_many_failures(history, rules) and not (table and _is_ending(history)):
        if rules.deadline is None or now <= rules.deadline:
            start = _by_the_clock(history, rules, table) if table else _in_turn(history, rules)
            if start:
                return start
        if ensemble := ensemble_trial(history, rules):
            return FollowUp([ensemble])
    if history.jobs:
        return Wait()
    if history.winner and rules.search.refit and _needs_refit(history, history.winner, rules):
        return RefitWinner(history.winner)
    return Stop(_problem(history, rules))


def trials_left(history: History, rules: Rules) -> int:
    """Return how many more points of the space there are to try, time allowing."""
    budget: int | None
    if rules.search.trials is not None:
        used = sum(trial.kind == Kind.NEW for trial in (*history.finished, *history.running))
        budget = max(rules.search.trials - used, 0)
    else:
        budget = None if rules.search.sampler == "grid" else _PLENTY
    if rules.space.is_finite:
        return len(list(islice(rules.space.untried(history.taken), budget)))
    return budget or 0


def too_many_failures(history: History, rules: Rules) -> bool:
    if not history.finished:
        return len(history.failed) >= rules.search.max_failures + rules.space.impossible
    latest = history.finished[-1].number
    streak = [trial for trial in history.failed if trial.number > latest and history.is_own(trial)]
    return rules.search.sampler != "grid" and len(streak) >= _LATER_FAILURES * rules.search.max_failures


def timetable(history: History, rules: Rules, now: float) -> Timetable | None:
    """Tasks take turns, but one that has no result yet may go on until the command's end."""
    if not rules.search.total_minutes:
        return None
    share = 60 * rules.search.total_minutes / rules.tasks
    start = rules.started + rules.place * share
    end = rules.started + (rules.place + 1 if history.ranked else rules.tasks) * share
    if rules.is_outer_fold and not history.refitting:
        end -= max((trial.cost.refit for trial in history.ranked if trial.is_default), default=0)
    return Timetable(start, end, now, rules.search, history.ranked)


def further_seeds(history: History, rules: Rules, members: Collection[str], now: float) -> int:
    """Return how many models to add to the refit of the trials with these run ids. Kept weights get none."""
    costs = [trial.cost for trial in history.finished if trial.run_id in members]
    if not any(cost.refit for cost in costs):
        return 0
    wanted, table = max((rules.search.refit_models or 0) - len(costs), 0), timetable(history, rules, now)
    return min(wanted, table.further_seeds(costs)) if table else wanted


def _phases(history: History, rules: Rules) -> dict[int | Kind, Callable[[], Start]]:
    """Return them in order, by the stage of their trials or else by their kind."""
    phases: dict[int | Kind, Callable[[], Start]] = {0: lambda: Explore(trials_left(history, rules))}
    if rules.search.longer != "fill":
        for stage, factor in enumerate(rules.search.longer):
            phases[stage + 1] = partial(longer_training, history, rules, stage, factor)
    if rules.search.repeats > 1:
        phases[Kind.REPEAT] = partial(more_seeds, history, rules)
    if rules.search.finalists and not _has_starts_left(history, rules):
        phases[Kind.FINALIST] = partial(finalists, history, rules)
    return phases


def _has_starts_left(history: History, rules: Rules) -> bool:
    untried = any(point_key(point) not in history.taken for point in rules.space.starts)
    return untried and trials_left(history, rules) > 0


def _in_turn(history: History, rules: Rules) -> Start | None:
    """Each phase waits for the one before, so that its leaders do not depend on the number of workers."""
    repeats = (Kind.REPEAT, Kind.FINALIST)
    running = {trial.kind if trial.kind in repeats else trial.stage for trial in history.running}
    for name, phase in _phases(history, rules).items():
        start = phase()
        if start.trials:
            return start
        if name in running:
            break
    return None


def _by_the_clock(history: History, rules: Rules, table: Timetable) -> Start | None:
    """Each phase has an equal share of the time, and none waits. The rest goes to the latest that fits."""
    if not history.ranked:
        # Only a trial can tell what a trial costs.
        left = trials_left(history, rules)
        return Explore(left) if left and not history.out_of_time else None
    if rules.search.longer == "fill":
        left = trials_left(history, rules)
        start = Explore(left) if left and table.fits(table.usual) else filling_the_time(history, rules, table)
        return start if start.trials else None
    phases = list(_phases(history, rules).values())
    current = max(int(table.share_gone * len(phases)), 0)
    for phase in [*phases[current:], *reversed(phases[:current])]:
        start = phase()
        if isinstance(start, FollowUp):
            start = FollowUp([proposal for proposal in start.proposals if _fits(proposal, table)])
        elif not table.fits(table.usual):
            continue
        if start.trials:
            return start
    return None


def _fits(proposal: Proposal, table: Timetable) -> bool:
    return proposal.after is not None and table.fits(proposal.after.cost.longer(proposal.factor))


def _is_ending(history: History) -> bool:
    """Tell whether this command has gone on to the ensemble or the refit."""
    if history.refit and history.is_own(history.refit):
        return True
    begun = [*history.finished, *history.running, *history.failed]
    return any(trial.kind == Kind.ENSEMBLE and history.is_own(trial) for trial in begun)


def _needs_refit(history: History, winner: Trial, rules: Rules) -> bool:
    refit = history.refit
    if refit is None or refit.source != winner.run_id:
        return True
    if refit.state == Status.FAILED:
        return not history.is_own(refit)
    return refit.state != Status.COMPLETE or (rules.tests and not refit.tested)


def _problem(history: History, rules: Rules) -> str | None:
    winner = history.winner
    if history.having(Status.COMPLETE) and winner is None:
        return "Every complete trial has been deleted in MLflow. Restore one, or choose a new name=."
    if history.failed and (winner is None or too_many_failures(history, rules)):
        return f"{counted(len(history.failed), 'trial')} failed. The last one: {history.failed[-1].reason}"
    if history.out_of_time and winner is None:
        needed = min(trial.needs_minutes for trial in history.out_of_time)
        return (
            f"search.total_minutes={rules.search.total_minutes:g} is too little for one trial and its refit. "
            f"Give it {math.ceil(needed)} or more, or train less."
        )
    if winner is None:
        return "No trial is complete. Give the study more time."
    if rules.search.refit and history.refit and history.refit.state == Status.FAILED:
        return f"The winner could not be refitted: {history.refit.reason}"
    return None
