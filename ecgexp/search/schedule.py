"""What a task does next: a pure function of its history, its rules and the clock.

A task tries new points, gives its leaders longer training and more seeds, assembles an ensemble and refits
the winner. Nothing here reads a store, a process or the time of day.
"""

import json
import math
from bisect import bisect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import count, islice

from ecgexp.evaluation.winner import SEED, without_seed
from ecgexp.search.history import CUT_SHORT, Cost, History, Kind, Status, Trial
from ecgexp.search.settings import Search
from ecgexp.search.space import Point, Space, point_key
from ecgexp.search.timing import Timetable
from ecgexp.wording import counted

_REPEATED_SETTINGS = 3
_LENGTHENED_SHARE, _FEWEST_LENGTHENED = 1 / 3, 2
# Once a sampled search has had a success, it takes this many times `max_failures` in a row to end it.
_LATER_FAILURES = 4
# Stands for the open trials of a search that only time bounds: more than there are workers.
_PLENTY = 256
# For `search.longer=fill`: a long trial may be this much slower than its short one, and is not worth a
# second start for less than this factor.
_SLOWER, _LEAST_FACTOR, _MOST_STEPS = 1.04, 1.5, 10**8


@dataclass(frozen=True)
class Rules:
    """What one command asks of one task. Moments are in seconds since the epoch."""

    search: Search
    space: Space
    length_of: Callable[[Point], tuple[str, int] | None]
    """Gives the key that sets how long a point trains, and its value; None for an estimator."""
    seed: int = 0
    tests: bool = True
    """Whether the winner is scored on the test set."""
    started: float = 0
    deadline: float | None = None
    """After this, by `search.minutes`, no more training is begun but the refit."""
    place: int = 0
    """The task's, among the study's `tasks`."""
    tasks: int = 1
    workers: int = 1


@dataclass(frozen=True)
class Proposal:
    """A trial that has yet to be started."""

    point: Point
    kind: Kind = Kind.NEW
    stage: int = 0
    after: Trial | None = None
    """The trial that it follows up."""
    factor: float = 1
    """How many times as long as that one it trains."""


@dataclass(frozen=True)
class Explore:
    """Start up to so many new points, which `sampling.next_point` gives one at a time."""

    trials: int


@dataclass(frozen=True)
class FollowUp:
    """Start these, in this order: longer training, more seeds or an ensemble."""

    proposals: list[Proposal]

    @property
    def trials(self) -> int:
        return len(self.proposals)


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
        if ensemble := _ensemble(history, rules):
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
    return Timetable(start, end, now, rules.search, history.ranked)


def _phases(history: History, rules: Rules) -> list[Callable[[], Start]]:
    phases: list[Callable[[], Start]] = [lambda: Explore(trials_left(history, rules))]
    if rules.search.longer != "fill":
        for stage, factor in enumerate(rules.search.longer):
            phases.append(partial(_longer, history, rules, stage, factor))
    if rules.search.repeats > 1:
        phases.append(partial(_repeats, history, rules))
    return phases


def _in_turn(history: History, rules: Rules) -> Start | None:
    """Each phase waits for the one before, so that its leaders do not depend on the number of workers."""
    phases = _phases(history, rules)
    running = {len(phases) - 1 if trial.kind == Kind.REPEAT else trial.stage for trial in history.running}
    for number, phase in enumerate(phases):
        start = phase()
        if start.trials:
            return start
        if number in running:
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
        return Explore(left) if left and table.fits(table.usual) else _filling(history, rules, table)
    phases = _phases(history, rules)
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


def _longer(history: History, rules: Rules, stage: int, factor: float) -> FollowUp:
    """Train the best third of a stage's settings for longer. Pruned trials count towards the whole."""

    def is_at_stage(trial: Trial) -> bool:
        return trial.kind in (Kind.NEW, Kind.LONGER) and trial.stage == stage

    begun = sum(map(is_at_stage, (*history.finished, *history.running)))
    settings = [
        [trial for trial in seeds if trial.kind != Kind.REPEAT]
        for seeds in history.settings
        if is_at_stage(seeds[0])
    ]
    seeds_each = max(map(len, settings), default=1)
    places = max(math.ceil(_LENGTHENED_SHARE * begun / seeds_each), _FEWEST_LENGTHENED)
    trainable = (seeds for seeds in settings if rules.length_of(seeds[0].point))
    proposals = []
    for seeds in islice(trainable, places):
        for trial in seeds:
            if length := rules.length_of(trial.point):
                point = trial.point | {length[0]: math.ceil(factor * length[1])}
                proposals.append(Proposal(point, Kind.LONGER, trial.stage + 1, trial, factor))
    return FollowUp([proposal for proposal in proposals if point_key(proposal.point) not in history.taken])


def _filling(history: History, rules: Rules, table: Timetable) -> FollowUp | None:
    """Train each complete trial once more, all longer by the factor that fills a worker's time.

    The dearest go first, and each length is settled only as its trial starts, so the cheap ones make up for
    what was misjudged.
    """
    waiting = []
    for trial in history.ranked:
        length = rules.length_of(trial.point)
        if length and trial.kind == Kind.NEW:
            attempts = _lengthened(history, trial, length[0])
            if all(attempt.status in CUT_SHORT for attempt in attempts):
                waiting.append((trial, length, attempts))
    waiting.sort(key=lambda entry: -entry[0].cost.steps)
    costs = [trial.cost for trial, _, _ in waiting]
    costs += costs[-1:] * sum(trial.kind == Kind.NEW for trial in history.running)
    proposals = []
    for place, (trial, (key, short), attempts) in enumerate(waiting):
        if attempts and attempts[-1].status != Status.STOPPED:
            long = attempts[-1].point[key]  # Its checkpoint serves no other length.
        else:
            cost = trial.cost
            if attempts:  # It was stopped for being slower than this.
                slower = attempts[-1].cost.steps * short / attempts[-1].point[key] / cost.steps
                cost = cost.longer(max(slower, 1))
            long = _longest(table, short, cost, costs[place + rules.workers :: rules.workers])
        point = trial.point | {key: long}
        if long >= _LEAST_FACTOR * short and point_key(point) not in history.taken:
            proposals.append(Proposal(point, Kind.LONGER, 1, trial))
    return FollowUp(proposals) if proposals else None


def _lengthened(history: History, trial: Trial, key: str) -> list[Trial]:
    longer = (other for other in history.trials if other.kind == Kind.LONGER and key in other.point)
    return [other for other in longer if other.point == trial.point | {key: other.point[key]}]


def _longest(table: Timetable, short: int, cost: Cost, later: list[Cost]) -> int:
    """Return the greatest length that leaves time for the worker's `later` trials to grow alike."""

    def is_too_long(length: int) -> bool:
        factor = _SLOWER * length / short
        return not table.fits(cost.longer(factor), -sum(other.longer(factor).whole for other in later))

    return bisect(range(1, _MOST_STEPS), False, key=is_too_long)


def _repeats(history: History, rules: Rules) -> FollowUp:
    """Give the leaders the seeds that they lack.

    The leaders are the best few by their first trial, and then whichever has the best mean, so that no
    setting wins on one seed because those above it have had their luck averaged away.
    """
    used: dict[str, set[int]] = {}
    for point in map(json.loads, history.taken):
        used.setdefault(point_key(without_seed(point)), set()).add(point.get(SEED, rules.seed))
    firsts = [seeds[0] for seeds in history.settings if seeds[0].kind != Kind.ENSEMBLE]
    luckiest = sorted(firsts, key=lambda trial: -trial.score)[:_REPEATED_SETTINGS]
    proposals = []
    for trial in dict.fromkeys([*luckiest, *firsts[:1]]):
        point = without_seed(trial.point)
        had = used[point_key(point)]
        free = (seed for seed in count(rules.seed) if seed not in had)
        for seed in islice(free, max(rules.search.repeats - len(had), 0)):
            proposals.append(Proposal(point | {SEED: seed}, Kind.REPEAT, trial.stage, trial))
    return FollowUp(proposals)


def _ensemble(history: History, rules: Rules) -> Proposal | None:
    size, complete = rules.search.ensemble, len(history.ranked)
    # No point of the space: it stands for one choice among these trials, which is made once.
    point = {**rules.space.fixed, "ensemble": size, "among": complete}
    if not size or complete < 2 or history.running or point_key(point) in history.taken:
        return None
    return Proposal(point, Kind.ENSEMBLE)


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
    if history.deleted and winner is None:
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
