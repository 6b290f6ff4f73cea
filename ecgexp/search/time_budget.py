"""What trials cost in time, and what still fits into `search.total_minutes`."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from statistics import median

from ecgexp.search.history import Cost, Kind, Trial
from ecgexp.search.settings import Search
from ecgexp.training.observer import Position

# On a core of one's own: saving and testing the classifier, and the report.
_SAVING_S, _REPORT_S = 7, 4
# A new trial may take this share of a task's time, or twice as long as is usual if that is more.
_ONE_TRIALS_SHARE = 0.2
# Held back for an ensemble at most. The mean of the best trials is kept more often than a greedy choice.
_ENSEMBLES_SHARE = {"greedy": 0.2, "equal": 0.4}
# A trial's speed is believed after this long, or that of a follow-up after this share of the time.
_STEADY_S, _STEADY_SHARE = 3, 0.02
# It may then fall short by this share of the time.
_GRACE = 0.03
_LOOK_S = 1.5


class Stopwatch:
    """Times a cross-validation, and tells from the part that is done what all of it will cost."""

    def __init__(self, folds: int, fixed_steps: bool, repeats: int = 1) -> None:
        self._folds, self._fixed_steps, self._repeats = folds, fixed_steps, repeats
        self.started = self._last = time.time()
        self._cpu = time.process_time()
        self._position: Position | None = None
        self._waits: list[float] = []
        """Before each fold's first step."""
        self.stepping = self._stepped = 0.0

    def moved(self, position: Position) -> None:
        now, before = time.time(), self._position
        if before and before.stage == position.stage:
            self.stepping += now - self._last
            self._stepped += position.done - before.done
        else:
            self._waits.append(now - self._last)
        self._last, self._position = now, position

    @property
    def elapsed(self) -> float:
        return time.time() - self.started

    def projected(self, at_least: bool) -> Cost | None:
        """The first wait includes what is done only once. `at_least` assumes that nothing else is in it."""
        if self._position is None or not self._stepped:
            return None
        steps = self.stepping / self._stepped
        wait = 0 if at_least and len(self._waits) == 1 else self._waits[-1]
        folds_left = self._folds - max(math.ceil(self._position.done * self._folds), 1)
        left = steps * (1 - self._position.done) + wait * folds_left
        return self._cost(self.elapsed + left, steps)

    def total(self, trained: float) -> Cost:
        """`trained` counts the seconds before a checkpoint too."""
        whole = max(self.elapsed, trained)
        return self._cost(whole, self.stepping * whole / self.elapsed)

    def _cost(self, whole: float, steps: float) -> Cost:
        slowness = max(self.elapsed / max(time.process_time() - self._cpu, 0.01), 1)
        if self._folds == 1:
            # The trial's own weights are kept. Testing them is building and scoring, without the steps.
            return Cost(whole, steps, 0, slowness, testing=max(whole - steps, 0))
        # A refit has a fold's steps if their number is set. All else grows with the examples.
        fixed = steps if self._fixed_steps else 0
        refit = fixed / self._folds + (whole - fixed) / (self._folds - self._repeats)
        return Cost(whole, steps, refit, slowness)


@dataclass(frozen=True)
class Timetable:
    """A task's share of the command's time, at one moment. All three are in seconds since the epoch."""

    start: float
    end: float
    now: float
    search: Search
    ranked: Sequence[Trial]
    """The complete trials, best first, without ensembles."""

    @property
    def share_gone(self) -> float:
        return (self.now - self.start) / (self.end - self.start)

    @property
    def usual(self) -> Cost:
        """What a new trial costs. One must be complete."""
        costs = [trial.cost for trial in self.ranked if trial.kind == Kind.NEW]
        costs = costs or [trial.cost for trial in self.ranked]
        return Cost(*map(median, zip(*costs, strict=True)))

    def fits(self, cost: Cost, spent: float = 0) -> bool:
        """Tell whether a trial could end, win and be refitted in time."""
        rivals = [cost, *(trial.cost for trial in self.ranked[: self._members])]
        dearest = sorted(rivals, key=lambda rival: rival.refit + rival.testing)[-self._members :]
        # An ensemble may not be kept, and can do with fewer members, so only so much is held back for it.
        share = _ENSEMBLES_SHARE[self.search.ensemble_weights]
        for_ensemble = min(self.ending(dearest), share * (self.end - self.start))
        return self.now + cost.whole - spent + max(self.ending(dearest[-1:]), for_ensemble) <= self.end

    def stops(self, watch: Stopwatch, is_new: bool, is_default: bool = False) -> bool:
        """Tell whether a running trial has to be given up."""
        cost = watch.projected(at_least=True)
        if cost is None:
            return False
        if watch.stepping < max(_STEADY_S, 0 if is_new else _STEADY_SHARE * (self.end - self.start)):
            cost = Cost(watch.elapsed, 0, 0)
        table = self
        if is_new and is_default:  # It gives way neither to other trials nor to their ensemble.
            table = replace(self, search=replace(self.search, ensemble=None), ranked=())
        elif is_new and self.ranked and self._is_greedy(cost):
            return True
        return not table.fits(cost, watch.elapsed + _GRACE * (self.end - self.start))

    def _is_greedy(self, cost: Cost) -> bool:
        return cost.whole > max(_ONE_TRIALS_SHARE * (self.end - self.start), 2 * self.usual.whole)

    def can_refit(self, costs: Sequence[Cost]) -> bool:
        """Weights that are kept are always worth their test."""
        return not any(cost.refit for cost in costs) or self.now + self.ending(costs) <= self.end

    def further_seeds(self, members: Sequence[Cost]) -> int:
        """Return how many more models can be refitted after these.

        Each counts as the dearest, since another seed finds nothing in the cache.
        """
        dearest = max(member.refit for member in members)
        spare = self.end - self.now - self.ending(members)
        return max(int(spare / dearest), 0) if dearest else 0

    def ending(self, members: Sequence[Cost]) -> float:
        """Return the seconds from the last trial to the command's end, if these are refitted."""
        slowness = min(member.slowness for member in members)
        refits = sum(member.refit + member.testing for member in members) + slowness * _SAVING_S
        return (refits if self.search.refit else 0) + slowness * _REPORT_S

    @property
    def _members(self) -> int:
        return self.search.ensemble or 1


class OutOfTime(Exception):
    def __init__(self, began: float, cost: Cost, ending: float) -> None:
        super().__init__(
            f"It would take about {cost.whole:.0f} s, which search.total_minutes does not allow."
        )
        self.began, self.cost, self.seconds = began, cost, cost.whole + ending


@dataclass
class TimeLimit:
    """Stops a running trial that no longer fits."""

    watch: Stopwatch
    timetable: Callable[[], Timetable | None]
    is_new: bool
    is_default: bool = False
    _due: float = 0

    def moved(self, position: Position) -> None:
        """Serves as `Observer.moved`."""
        self.watch.moved(position)
        if not self.watch.stepping or time.monotonic() <= self._due:
            return
        self._due, table = time.monotonic() + _LOOK_S, self.timetable()
        if table and table.stops(self.watch, self.is_new, self.is_default):
            cost = self.watch.projected(at_least=False) or self.watch.total(0)
            raise OutOfTime(self.watch.started, cost, table.ending([cost]))
