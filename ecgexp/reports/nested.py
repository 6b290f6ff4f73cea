"""A nested study's result: the test predictions of each outer fold's winner, pooled."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from ecgexp.config.keys import describe_params
from ecgexp.config.nesting import OUTER_FOLD
from ecgexp.evaluation.intervals import UNDEFINED, Estimate
from ecgexp.evaluation.predictions import Predictions
from ecgexp.evaluation.protocols import BY_DATABASE
from ecgexp.evaluation.targets import direction_of
from ecgexp.reports import phrases
from ecgexp.reports.evidence import Evidence, difference_of, estimate_of, flat, label_without, measure_of
from ecgexp.reports.ranking import Ranking
from ecgexp.wording import counted, listed

_RANKING_MEASURES = ("roc_auc", "average_precision")


@dataclass(frozen=True, eq=False)
class Nested:
    label: str
    rankings: dict[int, Ranking]
    """By outer fold, from 1. One that has not begun is absent."""

    @property
    def first(self) -> Ranking:
        return next(iter(self.rankings.values()))

    @cached_property
    def names(self) -> dict[int, str]:
        """Of all the outer folds."""
        settings = self.first.task.example.task_settings
        if settings["protocol.outer"] == BY_DATABASE:
            databases = dict.fromkeys(source.partition(":")[0] for source in settings["dataset"])
            return dict(enumerate(databases, start=1))
        return {fold: str(fold) for fold in range(1, settings["protocol.outer"] + 1)}

    @cached_property
    def winners(self) -> dict[int, Predictions]:
        return {fold: ranking.test.predictions for fold, ranking in self.rankings.items() if ranking.test}

    @cached_property
    def defaults(self) -> dict[int, Predictions]:
        found = {}
        for fold, ranking in self.rankings.items():
            default = ranking.task.default
            refit = ranking.task.refits.get(default.trials[0].id) if default else None
            if refit and refit.has("test"):
                found[fold] = refit.predictions("test")
        return found

    @property
    def missing(self) -> list[int]:
        return [fold for fold in self.names if fold not in self.winners]

    @cached_property
    def measure(self) -> str:
        tested = next(iter(self.winners.values()), None)
        return measure_of(self.first, tested) if tested else self.first.task.example.measure

    @cached_property
    def pooled(self) -> Predictions | None:
        """Every patient's predictions, in the form that `measure` needs; None while a fold is missing."""
        return self._pool(self.winners, list(self.names))

    @cached_property
    def overall(self) -> tuple[Estimate, Estimate, Estimate]:
        """The winners' score, the default's, and by how much the first is better."""
        return self._scores(list(self.names))

    def summary(self) -> dict[str, Any]:
        score, default, gain = self.overall
        patients = self.pooled.table["patient"].nunique() if self.pooled else None
        return {
            **score.as_json(),
            "patients": patients,
            "default": default.as_json() | {"patients": patients},
            "gain": gain.as_json() | {"patients": patients},
            "task": self.label,
            "score": self.measure,
            "folds": self.evidence.records[: len(self.names)],
            "missing": self.missing,
        }

    @cached_property
    def evidence(self) -> Evidence:
        rows = [["left out", "patients", "winner", self.measure, "default", "gain"]]
        records: list[dict[str, Any]] = []
        drawn = {}
        for fold, name in [*self.names.items(), (0, "pooled")]:
            tested = self.winners.get(fold) if fold else self.pooled
            score, default, gain = self._scores([fold]) if fold else self.overall
            patients = tested.table["patient"].nunique() if tested else None
            winner = self.rankings[fold].task.winner if fold in self.winners else None
            scores = [phrases.with_limits(score), phrases.with_limits(default), phrases.with_signs(gain)]
            rows.append([name, f"{patients:,}" if patients else "", self._winner(fold), *scores])
            record = {"fold": fold or None, "left_out": name, "patients": patients}
            record |= {"winner": winner and winner.number, **score.as_json()}
            records.append(record | flat("default", default) | flat("gain", gain))
            drawn[name] = {"winner": score, "default": default}
        draw = partial(_figure, drawn, phrases.axis_title(self.first.task.example, self.measure))
        return Evidence("Outer folds", self.label, self._caption(), rows, records, draw)

    def _winner(self, fold: int) -> str:
        if fold not in self.winners:
            return "not tested yet" if fold else ""
        ranking = self.rankings[fold]
        winner, default = ranking.ranks[0], ranking.task.default
        if default is None or default is winner.setting:
            return f"trial {winner.trial.number}" + (", the default" if default else "")
        changed = [(key, value) for key, value in winner.params.items() if default.params.get(key) != value]
        more = ", ..." if len(changed) > 2 else ""
        return f"trial {winner.trial.number} ({describe_params(dict(changed[:2]))}{more})"

    def _caption(self) -> str:
        example, (score, default, gain) = self.first.task.example, self.overall
        name = " ".join(filter(None, [self.first.task.study, self.label]))
        opening = f"Nested study {name}, on {phrases.data(example)}"
        if self.pooled is None:
            missing = listed([self.names[fold] for fold in self.missing])
            return (
                f"{opening}, has no pooled score yet: {len(self.missing)} of {len(self.names)} outer folds "
                f"have no tested winner ({missing}). Run the same command to carry on."
            )
        patients = counted(self.pooled.table["patient"].nunique(), "patient")
        sentences = [
            f"{opening}: {self.measure} {phrases.with_limits(score)}, pooled over {patients}.",
            "Each was tested once, by a winner that was chosen and trained without them."
            if not example.shares_patients
            else "",
        ]
        if all(len(ranking.task.trials) == 1 for ranking in self.rankings.values()):
            sentences[1] = ""  # Nothing was chosen.
        elif len(self.defaults) < len(self.names):
            sentences.append("The default has no test score in some outer folds.")
        else:
            sentences.append(
                f"The default scores {phrases.number(default.value, 3)}, so the search gains "
                f"{phrases.with_signs(gain)}."
            )
        return " ".join(filter(None, [*sentences, phrases.BY_PATIENT, *phrases.run_caveats(example)]))

    def _scores(self, folds: list[int]) -> tuple[Estimate, Estimate, Estimate]:
        winners, defaults = self._pool(self.winners, folds), self._pool(self.defaults, folds)
        if winners is None:
            return UNDEFINED, UNDEFINED, UNDEFINED
        score = estimate_of(winners, self.measure)
        if defaults is None:
            return score, UNDEFINED, UNDEFINED
        difference = difference_of(winners, defaults, self.measure)
        gain = difference if direction_of(self.measure) == "maximize" else -difference
        return score, estimate_of(defaults, self.measure), gain

    def _pool(self, tested: dict[int, Predictions], folds: list[int]) -> Predictions | None:
        if not set(folds) <= tested.keys():
            return None
        parts = [replace(tested[fold], table=tested[fold].table.assign(fold=fold)) for fold in folds]
        has_own_thresholds = len({part.target for part in parts}) > 1
        if has_own_thresholds and not any(name in self.measure for name in _RANKING_MEASURES):
            parts = [replace(part, outputs=part.target.encode(part.predicted)) for part in parts]
        return Predictions.joined(parts)


def nested_studies(rankings: Sequence[Ranking]) -> list[Nested]:
    """Join the tasks that differ only in their outer fold."""
    groups: dict[str, dict[int, Ranking]] = {}
    for ranking in rankings:
        fold = ranking.task.example.task_settings.get(OUTER_FOLD)
        if fold and f"{OUTER_FOLD}=" in ranking.task.label:
            groups.setdefault(label_without(ranking.task.label, OUTER_FOLD), {})[fold] = ranking
    found = [Nested(label, dict(sorted(folds.items()))) for label, folds in groups.items()]
    # Where only some outer folds were asked for, none is missing and there is nothing to pool.
    return [
        study for study in found if len(study.rankings) + len(study.first.task.unstarted) >= len(study.names)
    ]


def not_nested(rankings: Sequence[Ranking]) -> list[Ranking]:
    inner = [ranking for study in nested_studies(rankings) for ranking in study.rankings.values()]
    return [ranking for ranking in rankings if ranking not in inner]


def _figure(estimates: dict[str, dict[str, Estimate]], score: str) -> Any:
    from ecgexp.reports.charts import intervals_figure

    return intervals_figure(estimates, score, "Left out")
