"""The trials that build on complete ones: longer training, more seeds, finalists and an ensemble."""

import json
import math
from bisect import bisect
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count, islice
from statistics import fmean

from ecgexp.evaluation.winner import DRAW, SEED, without_seed
from ecgexp.search.history import CUT_SHORT, Cost, History, Kind, Status, Trial
from ecgexp.search.settings import Search
from ecgexp.search.space import Point, Space, point_key
from ecgexp.search.time_budget import Timetable

_REPEATED_SETTINGS = 3
# Beyond the seeds that are swept or repeated.
_FRESH_SEED, _SEEDS = 1000, 2**32
_LENGTHENED_SHARE, _FEWEST_LENGTHENED = 1 / 3, 2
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
    draw: int = 0
    tests: bool = True
    """Whether the winner is scored on the test set."""
    started: float = 0
    deadline: float | None = None
    """After this, by `search.minutes`, no more training is begun but the refit."""
    place: int = 0
    """The task's, among the study's `tasks`."""
    tasks: int = 1
    workers: int = 1
    is_outer_fold: bool = False
    """If so, the default is refitted and tested as well as the winner."""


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
class FollowUp:
    """Start these, in this order: longer training, more seeds, finalists or an ensemble."""

    proposals: list[Proposal]

    @property
    def trials(self) -> int:
        return len(self.proposals)


def is_default(proposal: Proposal, history: History) -> bool:
    """The default is the first point, or its longer training: a gain over the short one would be no gain."""
    if proposal.kind == Kind.LONGER and proposal.after:
        return proposal.after.is_default
    return not history.trials or point_key(proposal.point) == history.trials[0].key


def longer_training(history: History, rules: Rules, stage: int, factor: float) -> FollowUp:
    """Train the best third of a stage's settings for longer. Pruned trials count towards the whole."""

    def is_at_stage(trial: Trial) -> bool:
        return trial.kind in (Kind.NEW, Kind.LONGER) and trial.stage == stage

    begun = sum(map(is_at_stage, (*history.finished, *history.running)))
    settings = [
        [trial for trial in seeds if is_at_stage(trial)]
        for seeds in history.settings
        if is_at_stage(seeds[0])
    ]
    seeds_each = max(map(len, settings), default=1)
    places = max(math.ceil(_LENGTHENED_SHARE * begun / seeds_each), _FEWEST_LENGTHENED)
    trainable = (seeds for seeds in settings if rules.length_of(seeds[0].point))
    chosen = [
        seeds
        for place, seeds in enumerate(trainable)
        if place < places or (rules.search.keep_default and seeds[0].is_default)
    ]
    proposals = []
    for seeds in sorted(chosen, key=lambda seeds: not (rules.search.keep_default and seeds[0].is_default)):
        for trial in seeds:
            if length := rules.length_of(trial.point):
                point = trial.point | {length[0]: math.ceil(factor * length[1])}
                proposals.append(Proposal(point, Kind.LONGER, trial.stage + 1, trial, factor))
    return FollowUp([proposal for proposal in proposals if point_key(proposal.point) not in history.taken])


def filling_the_time(history: History, rules: Rules, table: Timetable) -> FollowUp:
    """Train each complete trial once more, all longer by the factor that fills a worker's time.

    The dearest go first, and each length is settled only as its trial starts, so the cheap ones make up for
    what was misjudged.
    """
    waiting = []
    for trial in sorted(history.ranked, key=lambda trial: -trial.cost.steps):
        length = rules.length_of(trial.point)
        if length and trial.kind == Kind.NEW:
            attempts = _lengthened(history, trial, length[0])
            if all(attempt.status in CUT_SHORT for attempt in attempts):
                waiting.append((trial, *length, attempts[-1] if attempts else None))
    costs = [trial.cost for trial, *_ in waiting]
    # A short trial that is still running counts as another of the cheapest.
    costs += [cost for cost in costs[-1:] for trial in history.running if trial.kind == Kind.NEW]
    proposals = []
    for place, (trial, key, short, attempt) in enumerate(waiting):
        later = costs[place + rules.workers :: rules.workers]
        if attempt is None:
            long = _longest(table, short, trial.cost, later)
        elif attempt.status == Status.STOPPED:
            slower = (attempt.cost.steps / attempt.point[key]) / (trial.cost.steps / short)
            long = _longest(table, short, trial.cost.longer(max(slower, 1)), later)
        else:
            long = attempt.point[key]  # Its checkpoint serves no other length.
        point = trial.point | {key: long}
        if long >= _LEAST_FACTOR * short and point_key(point) not in history.taken:
            proposals.append(Proposal(point, Kind.LONGER, 1, trial))
    return FollowUp(proposals)


def _lengthened(history: History, trial: Trial, key: str) -> list[Trial]:
    longer = (other for other in history.trials if other.kind == Kind.LONGER and key in other.point)
    return [other for other in longer if other.point == trial.point | {key: other.point[key]}]


def _longest(table: Timetable, short: int, cost: Cost, later: list[Cost]) -> int:
    """Return the greatest length that leaves time for the worker's `later` trials to grow alike."""

    def is_too_long(length: int) -> bool:
        factor = _SLOWER * length / short
        return not table.fits(cost.longer(factor), -sum(other.longer(factor).whole for other in later))

    return bisect(range(1, _MOST_STEPS), False, key=is_too_long)


def more_seeds(history: History, rules: Rules) -> FollowUp:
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
        had = used[point_key(without_seed(trial.point))]
        free = (seed for seed in count(rules.seed) if seed not in had)
        for seed in islice(free, max(rules.search.repeats - len(had), 0)):
            proposals.append(Proposal(trial.point | {SEED: seed}, Kind.REPEAT, trial.stage, trial))
    return FollowUp(proposals)


def finalists(history: History, rules: Rules) -> FollowUp:
    """Score the default and the leaders again, without the folds and the seed that made them lead."""

    def first_score(seeds: list[Trial]) -> float:
        return fmean(trial.score for trial in seeds if trial.kind != Kind.FINALIST)

    settings = [seeds for seeds in history.settings if seeds[0].kind not in (Kind.ENSEMBLE, Kind.FINALIST)]
    firsts = [seeds[0] for seeds in sorted(settings, key=first_score, reverse=True)]
    leaders = [trial for trial in firsts if not trial.is_default][: rules.search.finalists]
    default = sorted((trial for trial in firsts if trial.is_default), key=lambda trial: trial.number)[-1:]
    proposals = []
    for trial in [*default, *leaders] if leaders else ():
        seed = (trial.point.get(SEED, rules.seed) + _FRESH_SEED) % _SEEDS
        point = trial.point | {SEED: seed, DRAW: trial.point.get(DRAW, rules.draw) + 1}
        if point_key(point) not in history.taken:
            proposals.append(Proposal(point, Kind.FINALIST, trial.stage, trial))
    return FollowUp(proposals)


def ensemble_trial(history: History, rules: Rules) -> Proposal | None:
    size, complete = rules.search.ensemble, len(history.ranked)
    # No point of the space: it stands for one choice among these trials, which is made once.
    point = {**rules.space.fixed, "ensemble": size, "among": complete}
    if not size or complete < 2 or history.running or point_key(point) in history.taken:
        return None
    return Proposal(point, Kind.ENSEMBLE)
