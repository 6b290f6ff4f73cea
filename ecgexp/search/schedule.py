"""What a task does next: new points, longer training and more seeds for its leaders, and an ensemble."""

import time
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from optuna.trial import FrozenTrial

from ecgexp.search import leaders
from ecgexp.search.leaders import Kind, Proposal, kind_of, stage_of
from ecgexp.search.space import point_key
from ecgexp.search.timing import Timetable, cost_of

if TYPE_CHECKING:
    from ecgexp.search.status import TaskStatus


class Agenda(NamedTuple):
    """The trials that could start now."""

    new: int = 0
    follow_ups: tuple[Proposal, ...] = ()


Phase = Callable[[], Agenda]


def agenda(status: "TaskStatus") -> Agenda:
    deadline, table = status.command.deadline, status.timetable
    if status.hopeless or (table and status.is_ending):
        return Agenda()
    if not (deadline and time.time() > deadline):
        found = _by_the_clock(status, table) if table else _in_turn(status)
        if any(found):
            return found
    return _ensemble(status)


def _phases(status: "TaskStatus") -> list[Phase]:
    search = status.command.plan.search
    phases: list[Phase] = [lambda: Agenda(status.room)]
    phases += [partial(_longer, status, stage) for stage in range(1, len(search.longer) + 1)]
    return [*phases, partial(_repeats, status)] if search.repeats > 1 else phases


def _in_turn(status: "TaskStatus") -> Agenda:
    """Each phase waits for the one before, so that its leaders do not depend on the number of workers."""
    phases = _phases(status)
    running = {len(phases) - 1 if kind_of(it) == Kind.REPEAT else stage_of(it) for it in status.running}
    for number, phase in enumerate(phases):
        if any(found := phase()) or number in running:
            return found
    return Agenda()


def _by_the_clock(status: "TaskStatus", table: Timetable) -> Agenda:
    """Each phase has an equal share of the time, and none waits. The rest goes to the latest that fits."""
    if not table.ranked:
        # Only a trial can tell what a trial costs.
        return Agenda(0 if status.out_of_time else status.room)
    phases = _phases(status)
    current = max(int(table.share_gone * len(phases)), 0)
    for phase in [*phases[current:], *reversed(phases[:current])]:
        new, follow_ups = phase()
        fitting = [it for it in follow_ups if it.after and table.fits(cost_of(it.after).longer(it.factor))]
        if any(found := Agenda(new if new and table.fits(table.usual) else 0, tuple(fitting))):
            return found
    return Agenda()


def _longer(status: "TaskStatus", stage: int) -> Agenda:
    plan = status.command.plan
    entrants = sum(_is_at(trial, stage - 1) for trial in (*status.finished, *status.running))
    settings = [seeds for seeds in status.settings if _is_at(seeds[0], stage - 1)]
    proposals = leaders.longer(
        settings, status.task.point, entrants, plan.search.longer[stage - 1], plan.length_of
    )
    return Agenda(0, tuple(it for it in proposals if point_key(it.point) not in status.taken))


def _is_at(trial: FrozenTrial, stage: int) -> bool:
    return kind_of(trial) in (Kind.NEW, Kind.LONGER) and stage_of(trial) == stage


def _repeats(status: "TaskStatus") -> Agenda:
    plan = status.command.plan
    settings = [seeds for seeds in status.settings if kind_of(seeds[0]) != Kind.ENSEMBLE]
    seed = plan.configs.first["seed"]
    return Agenda(
        0, tuple(leaders.repeats(settings, status.task.point, status.taken, plan.search.repeats, seed))
    )


def _ensemble(status: "TaskStatus") -> Agenda:
    size = status.command.plan.search.ensemble
    complete = sum(kind_of(trial) != Kind.ENSEMBLE for seeds in status.settings for trial in seeds)
    # No point of the space: it stands for one choice among these trials, which is made once.
    point = {**status.task.point, "ensemble": size, "among": complete}
    if not size or complete < 2 or status.running or point_key(point) in status.taken:
        return Agenda()
    return Agenda(0, (Proposal(point, Kind.ENSEMBLE),))
