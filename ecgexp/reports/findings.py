"""What a ranking means: the score to expect, its scale, and what to make of a tie."""

import json
import math
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import Any
from weakref import WeakKeyDictionary

from ecgexp.config.keys import as_text
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.baselines import without_skill
from ecgexp.evaluation.targets import direction_of
from ecgexp.evaluation.winner import SEED, without_seed
from ecgexp.reports import phrases
from ecgexp.reports.ranking import WITH_INTERVALS, Rank, Ranking
from ecgexp.reports.trial_settings import settings_of
from ecgexp.search.importance import importances, scale_of
from ecgexp.tracking.repeats import is_ensemble
from ecgexp.tracking.runs import Run, logged_config
from ecgexp.tracking.tags import COMMONEST_CLASS, LINEAR_MODEL, TRAINING_SECONDS, State, Tag

# The terminal and the page both ask, and for a large study it is slow.
_IMPORTANCE: WeakKeyDictionary[Ranking, dict[str, float]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Findings:
    ranking: Ranking

    def lines(self) -> list[str]:
        """Return all but the expected score, in words."""
        found = [self._seeds_line(), self._ensemble_line(), self._scale_line(), *self._tie_lines(), self.hint]
        return [line for line in found if line]

    def expected_line(self) -> str | None:
        ranking, settings = self.ranking, self.ranking.task.settings
        if ranking.expected is None or math.isnan(ranking.expected.value) or len(settings) < 2:
            return None
        return (
            f"Expected {ranking.task.example.objective} {phrases.number(ranking.expected.value)} "
            f"(95 % interval {phrases.limits(ranking.expected)}): {self.correction}"
        )

    @property
    def correction(self) -> str:
        settings, among = self.ranking.task.settings, self.ranking.chosen_among
        is_error = direction_of(settings[0].trials[0].objective) == "minimize"
        turn, side = ("plus", "low") if is_error else ("less", "high")
        score = phrases.number(settings[0].mean)
        text = f"the folds' {score}, {turn} the luck of being the best of {among:,}."
        if is_ensemble(settings[0].trials[0]):
            text = f"the folds' {score}, {turn} the luck of having been preferred to one trial."
        if among < len(settings):
            others = len(settings) - among
            text += f" The other {others:,} are not allowed for, so it is still a little {side}."
        return text

    def gain_line(self) -> str | None:
        task, gain = self.ranking.task, self.ranking.gain
        if not task.settings:
            return None
        if task.default is None or gain is None:
            return "Gain over the default: unknown, since the default has no score."
        start = f"Gain over the default (trial {task.default.trials[0].number}):"
        if task.default is task.settings[0]:
            if any(setting.merit > task.default.merit for setting in task.settings):
                return f"{start} none. It is kept, since a lead like the best other's comes by luck."
            return f"{start} none, since it is the winner."
        if math.isnan(gain.low):
            return f"{start} unknown, since the patients are too few."
        verdict = "more than noise" if gain.low > 0 else "within noise"
        return (
            f"{start} {phrases.signed(gain.value)} (95 % interval {phrases.signed_limits(gain)}), "
            f"paired by patient and corrected for the choice. That is {verdict}."
        )

    def summary(self) -> dict[str, Any]:
        """Return the same for programs."""
        cheapest, default = self.cheapest, self.ranking.task.default
        return {
            "expected": self.ranking.expected.as_json() if self.ranking.expected else None,
            "gain": self.ranking.gain.as_json() if self.ranking.gain else None,
            "default": default and default.trials[0].number,
            "baselines": self.baselines,
            "tied_agree_on": self.agreement,
            "mattered_most": self.mattered,
            "cheapest_tied": cheapest and cheapest.trial.number,
            "hint": self.hint,
            "ensemble": self.ensemble,
        }

    @cached_property
    def ensemble(self) -> dict[str, Any] | None:
        """The latest attempt at one."""
        trial = next(filter(is_ensemble, reversed(self.ranking.task.trials)), None)
        if trial is None or trial.state not in (State.COMPLETE, State.PRUNED):
            return None
        kept, members = trial.state == State.COMPLETE, json.loads(trial.tags[Tag.MEMBERS])
        gains = json.loads(trial.tags[Tag.ENSEMBLE])
        return {"trial": trial.number, "kept": kept, "members": members, **gains}

    @cached_property
    def baselines(self) -> dict[str, float | None]:
        task, cv = self.ranking.task, self.ranking.cv
        found = {}
        for name, metric in {"commonest_class": COMMONEST_CLASS, "linear": LINEAR_MODEL}.items():
            holders = (trial for trial in task.trials if metric in trial.metrics)
            found[name] = next((trial.metric(metric) for trial in holders), None)
        if cv and found["commonest_class"] is None:
            value = without_skill(cv.predictions).scores().get(cv.run.measure, math.nan)
            found["commonest_class"] = None if math.isnan(value) else value
        return found

    @cached_property
    def hint(self) -> str | None:
        return hint_for(self.ranking.cv.run) if self.ranking.cv else None

    @cached_property
    def tied(self) -> list[Rank]:
        """The winner and those that cannot be told from it; none if it stands alone."""
        found = [rank for rank in self.ranking.ranks if rank.place == 1 or rank.tied]
        return found if len(found) > 1 else []

    @cached_property
    def agreement(self) -> dict[str, Any]:
        """What the tied have in common and others lack: a value, or for a range its `low` and `high`."""
        found: dict[str, Any] = {}
        tied = [rank for rank in self.tied if not is_ensemble(rank.trial)]
        for name in without_seed(tied[0].params) if tied else ():
            theirs = [rank.params[name] for rank in tied if name in rank.params]
            tried = [rank.params[name] for rank in self._judged if name in rank.params]
            if len(theirs) < len(tied):
                continue
            if all(value == theirs[0] for value in theirs):
                if any(value != theirs[0] for value in tried):
                    found[name] = theirs[0]
            elif scale_of(tried) != "category" and len(theirs) >= 4:
                inside = [value for value in tried if min(theirs) <= value <= max(theirs)]
                if 2 * len(inside) <= len(tried):
                    found[name] = {"low": min(theirs), "high": max(theirs)}
        return found

    @property
    def importance(self) -> dict[str, float]:
        if self.ranking not in _IMPORTANCE:
            params = [without_seed(rank.params) for rank in self._judged]
            means = [rank.setting.merit if rank.setting else None for rank in self._judged]
            _IMPORTANCE[self.ranking] = importances(params, means)
        return _IMPORTANCE[self.ranking]

    @cached_property
    def mattered(self) -> str | None:
        """The parameter that moved the score most, of those that set a clearly worse setting apart."""
        ranks = [rank for rank in self._judged if rank.setting]
        worse = [rank for rank in ranks if self._is_worse(rank)]
        if not worse:
            return None
        used = settings_of(self.ranking.task)
        good = [used[rank.trial] for rank in ranks if rank.place == 1 or rank.tied]
        apart = {
            name
            for rank in worse
            for name, value in without_seed(used[rank.trial]).items()
            if _is_unlike(value, [params[name] for params in good if name in params])
        }
        important = [name for name in self.importance if name in apart]
        if important or not apart:
            return next(iter(important), None)
        # Too few trials for that. Compare the mean scores of each parameter's values, where values recur.
        levels: dict[str, dict[str, list[float]]] = {name: {} for name in sorted(apart)}
        for rank in ranks:
            for name in apart & used[rank.trial].keys():
                scores = levels[name].setdefault(str(used[rank.trial][name]), [])
                scores += [trial.value or 0 for trial in rank.trials]
        means = {
            name: list(map(fmean, values.values()))
            for name, values in levels.items()
            if len(values) < len(ranks) or len(levels) == 1
        }
        return max(means, key=lambda name: max(means[name]) - min(means[name]), default=None)

    def _is_worse(self, rank: Rank) -> bool:
        if rank.difference:
            return not rank.tied
        # Only the best get a paired difference.
        best = self.ranking.ranks[0].estimate
        return bool(best and rank.setting and (rank.setting.mean < best.low or rank.setting.mean > best.high))

    @cached_property
    def cheapest(self) -> Rank | None:
        return min(self.tied, key=_seconds, default=None)

    @cached_property
    def _judged(self) -> list[Rank]:
        ranks = [rank for rank in self.ranking.ranks if not is_ensemble(rank.trial)]
        return [rank for rank in ranks if rank.setting or rank.trial.state == State.PRUNED]

    def _ensemble_line(self) -> str | None:
        found = self.ensemble
        if found is None:
            return None
        if found["gain"] is None:
            needs = "two patients, and a second trial with the best one's inputs"
            return f"There is no ensemble: it takes {needs}."
        members = ", ".join(f"{member['trial']} ({member['weight']:.2f})" for member in found["members"])
        gain = f"{phrases.signed(found['gain'])} over choosing one trial, on patients left out of the choice"
        if found["kept"]:
            return f"Trial {found['trial']} is an ensemble of trials {members}. It gains {gain}."
        if len(found["members"]) == 1:
            return "No ensemble was kept: the choice fell on one trial alone."
        if found["gain"] < 0:
            return f"No ensemble was kept: it was {phrases.number(-found['gain'])} worse than one trial."
        return f"No ensemble was kept: it gained only {gain}."

    def _seeds_line(self) -> str | None:
        if not self.ranking.has_repeats:
            return None
        return (
            f"Trials that differ only in {SEED} share a row, with their mean and standard deviation (sd). "
            "The first of them stands for the row, not the luckiest."
        )

    def _scale_line(self) -> str | None:
        if self.ranking.cv is None:
            return None
        names = {
            "commonest_class": self.ranking.cv.predictions.target.unskilled,
            "linear": "a linear model on the context",
        }
        known = [(names[name], value) for name, value in self.baselines.items() if value is not None]
        parts = [f"{name} scores {phrases.number(value)}" for name, value in known]
        return f"For scale, on the same folds: {', and '.join(parts)}." if parts else None

    def _tie_lines(self) -> list[str]:
        if self.cheapest is None:
            return []
        shared = [
            f"{name} from {phrases.setting(value['low'])} to {phrases.setting(value['high'])}"
            if isinstance(value, dict) and value.keys() == {"low", "high"}
            else phrases.settings({name: value})
            for name, value in self.agreement.items()
        ]
        who = f"The {len(self.tied)} that tie"
        if len(self.ranking.task.settings) > WITH_INTERVALS:
            who += f", of the best {WITH_INTERVALS},"
        common = f"{who} have nothing in common that the others lack."
        if shared:
            common = f"{who} agree on {', '.join(shared)}."
        if self.mattered:
            common += f" What mattered most is {self.mattered}."
        elif all(rank in self.tied for rank in self._judged):
            common = f"All {len(self.tied)} tie: no setting made a difference that these patients can show."
        cheapest, winner = self.cheapest, self.tied[0]
        if math.isinf(_seconds(winner)):
            return [common]
        if cheapest is winner:
            return [common, "The winner is also the quickest of them to train."]
        return [
            common,
            f"The quickest that ties is trial {cheapest.trial.number}: "
            f"{_seconds(cheapest):,.1f} s of training against the winner's {_seconds(winner):,.1f} s.",
        ]


def hint_for(run: Run) -> str | None:
    """Say what would help a model that was scored on patients whom it had not seen."""
    prefix = "cv/" if run.has("cv") else "test/"
    scores = {
        name.removeprefix(prefix): value for name, value in run.metrics.items() if name.startswith(prefix)
    }
    if not scores or run.shares_patients:
        return None
    try:
        return run.kind.hint(logged_config(run.store, run.id), scores)
    except EcgexpError:
        return None


def _is_unlike(value: Any, others: list[Any]) -> bool:
    """Tell whether no other has this value or, of numbers, whether it lies beyond them."""
    if others and all(isinstance(other, int | float) for other in (value, *others)):
        return not min(others) <= value <= max(others)
    return bool(others) and as_text(value) not in map(as_text, others)


def _seconds(rank: Rank) -> float:
    seconds = rank.setting.metric(TRAINING_SECONDS) if rank.setting else None
    return math.inf if seconds is None else seconds
