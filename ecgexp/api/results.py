"""What training, studies, comparison and promotion return. Each shows itself as text and in a notebook."""

from dataclasses import dataclass
from functools import cached_property
from html import escape

import pandas as pd

from ecgexp.errors import EcgexpError
from ecgexp.evaluation.comparison import Comparison
from ecgexp.experiments.compare import Pair
from ecgexp.inference.classifier import Classifier
from ecgexp.registry.head_to_head import Candidate
from ecgexp.registry.promotion import Promotion
from ecgexp.registry.versions import Decision
from ecgexp.reports import phrases
from ecgexp.reports.fine_tuning import before_and_after
from ecgexp.reports.ranking import Scored
from ecgexp.reports.study_tables import study_rows
from ecgexp.tracking.runs import Run
from ecgexp.tracking.store import Store
from ecgexp.tracking.studies import read_study
from ecgexp.tracking.tags import Tag
from ecgexp.wording import counted

_PARTS = ("cv", "test")
_TRIALS_SHOWN = 20


class _Shown:
    def _view(self) -> tuple[str, pd.DataFrame, list[str]]:
        """Return a heading, a table and notes."""
        raise NotImplementedError

    def __repr__(self) -> str:
        heading, table, notes = self._view()
        body = table.to_string(index=False, na_rep="", float_format="{:.4g}".format)
        return "\n".join([heading, body, *notes])

    def _repr_html_(self) -> str:
        heading, table, notes = self._view()
        body = table.to_html(index=False, na_rep="", float_format="{:.4g}".format, border=0)
        return f"<p><b>{escape(heading)}</b></p>{body}" + "".join(f"<p>{escape(note)}</p>" for note in notes)


class RunResult(_Shown):
    """A run. A study's winner joins its trial's cross-validation with its refit's classifier and test."""

    def __init__(self, run: Run, trial: Run | None = None) -> None:
        self._runs = [each for each in (run, trial) if each]

    @property
    def run_id(self) -> str:
        """Its id in MLflow."""
        return self._runs[0].id

    @property
    def metrics(self) -> dict[str, float]:
        """By names such as `cv/macro_f1` and `test/f1/V`."""
        return {name: value for run in reversed(self._runs) for name, value in run.metrics.items()}

    @property
    def params(self) -> dict[str, str]:
        """Every setting, as text."""
        return dict(self._runs[0].store.client.get_run(self.run_id).data.params)

    @cached_property
    def classifier(self) -> Classifier:
        """The trained classifier, for `label_beats` or `label_records`."""
        if Tag.CLASSIFIER not in self._runs[0].tags:
            raise EcgexpError("This trial was not refitted, so it has no classifier. `promote` makes one.")
        return Candidate(self._runs[0]).classifier

    def predictions(self, part: str = "cv") -> pd.DataFrame:
        """Return a row per beat or record: its `label`, what was `predicted`, and each probability.

        Args:
            part: `"cv"` for the out-of-fold predictions, or `"test"`.
        """
        run = self._scored_on(part)
        if run is None:
            raise EcgexpError(f"Run {self.run_id} has no {part} predictions. A run can have cv and test.")
        return run.example_predictions(part).to_frame()

    def _scored_on(self, part: str) -> Run | None:
        return next((run for run in reversed(self._runs) if run.has(part)), None)

    def _view(self) -> tuple[str, pd.DataFrame, list[str]]:
        run, columns = self._runs[0], {}
        for part in _PARTS:
            scored = Scored.of(self._scored_on(part), part)
            if scored:
                shown = {run.objective: scored.estimate}
                names = scored.predictions.target.main_scores()
                shown |= {name: estimate for name, estimate in scored.estimates.items() if name in names}
                columns[part] = {name: phrases.with_limits(estimate) for name, estimate in shown.items()}
        table = pd.DataFrame(columns).rename_axis("score").reset_index()
        heading = f"Run {run.id}: {phrases.data(run)}. 95 % intervals by patient."
        tuning = [comparison.line() for comparison in before_and_after(run)]
        return heading, table, [*tuning, *phrases.run_caveats(run)]


class StudyResult(_Shown):
    """A study, as it stood when it ended."""

    def __init__(self, store: Store, name: str) -> None:
        self.name = name
        """Its MLflow experiment."""
        self.trials = pd.DataFrame(study_rows(store, name))
        """A row per trial, best first within each task, with a column per searched parameter."""
        self.winners = {
            task.label: RunResult(task.final or task.winner, task.winner)
            for task in read_study(store, name)
            if task.winner
        }
        """Each task's best trial, by labels such as `dataset.scheme=7`."""

    @property
    def winner(self) -> RunResult:
        """The best trial of a study of one task."""
        if len(self.winners) != 1:
            raise EcgexpError(
                f"The study has a winner for each task. Take one from .winners: {', '.join(self.winners)}."
            )
        return next(iter(self.winners.values()))

    def _view(self) -> tuple[str, pd.DataFrame, list[str]]:
        searched = list(self.trials.columns[self.trials.columns.get_loc("run_id") + 1 :])
        first = ["task"] if len(self.winners) > 1 else []
        table = self.trials[[*first, "rank", "number", "state", "value", "low", "high", *searched]]
        table = table.astype(dict.fromkeys(["value", "low", "high"], float)).dropna(axis=1, how="all")
        notes = [
            f"Winner {label}: run {run.run_id}.".replace(" :", ":") for label, run in self.winners.items()
        ]
        example = next(iter(self.winners.values()))._runs[0]
        heading = f"Study {self.name}: {counted(len(table), 'trial')}, ranked by cv/{example.objective}."
        shown = table.groupby(self.trials["task"]).head(_TRIALS_SHOWN)
        return heading, shown, [*notes, *phrases.run_caveats(example)]


class ComparisonResult(_Shown):
    """Two results on the same examples."""

    def __init__(self, pair: Pair, comparison: Comparison) -> None:
        self.on = pair.part
        """`cv` or `test`."""
        self.score = comparison.measure
        """What the verdict rests on."""
        self.more_than_noise = comparison.difference.excludes_zero
        """Whether the 95 % interval of its difference leaves out zero."""
        self.verdict = phrases.verdict(comparison, *pair.names)
        """The same in a sentence."""
        rows = {
            name: [comparison.first[name], comparison.second[name], gap.value, gap.low, gap.high]
            for name, gap in comparison.differences.items()
        }
        self.differences = pd.DataFrame.from_dict(
            rows, "index", columns=["first", "second", "difference", "low", "high"]
        )
        """A row per score."""
        self._shown = [self.score, *comparison.target.main_scores()]
        self._notes = [
            *phrases.thin_evidence(comparison.support, pair.runs[0].noun),
            *pair.caveats,
        ]

    def _view(self) -> tuple[str, pd.DataFrame, list[str]]:
        shown = self.differences.index.isin(self._shown)
        return self.verdict, self.differences.loc[shown].rename_axis("score").reset_index(), self._notes


@dataclass(frozen=True)
class PromotionResult:
    """A version in the registry, and what the gate made of it."""

    name: str
    """The registered model's."""
    version: int
    """From 1."""
    champion: bool
    """Whether this version now is."""
    reasons: tuple[str, ...]
    """What the gate held against it."""

    @classmethod
    def of(cls, promotion: Promotion) -> "PromotionResult":
        version, decision = promotion.version, promotion.decision
        champion = promotion.champion == version if decision is None else decision != Decision.REFUSED
        earlier = filter(None, [version.tags.get(Tag.REASON)]) if decision is None else ()
        return cls(version.name, version.number, champion, (*promotion.reasons, *earlier))

    def __repr__(self) -> str:
        reasons = "; ".join(self.reasons)
        outcome = "is champion" if self.champion else "is not champion"
        if reasons:
            outcome += f", by force: {reasons}" if self.champion else f": {reasons}"
        return f"{self.name}/{self.version} {outcome}."
