"""Rankings of made-up trials, whose predictions are known."""

import json

import numpy as np
import pandas as pd
import pytest

from ecgexp.errors import EcgexpError
from ecgexp.evaluation.objective import Objective
from ecgexp.evaluation.predictions import Predictions
from ecgexp.evaluation.targets import OneClass
from ecgexp.reports import findings
from ecgexp.reports.ablation import ablation
from ecgexp.reports.findings import Findings
from ecgexp.reports.ranking import pareto_front, rank_trials
from ecgexp.tracking.repeats import halves_tag, rank_settings
from ecgexp.tracking.runs import Run
from ecgexp.tracking.studies import TaskResults
from ecgexp.tracking.tags import Tag

PATIENTS = np.arange(4000) % 20
TRUTH = (np.arange(4000) // 20 % 4 == 0).astype(int)


@pytest.fixture
def ranking_of(monkeypatch):
    """Rank trials given as (params, share of beats that are wrong, seconds)."""
    stored = {}
    monkeypatch.setattr(Run, "predictions", lambda run, _part: stored[run.id])

    def rank(*trials, context=("rhythm",), released=False):
        model = {"input": "waveform", "context": context}
        monkeypatch.setattr(findings, "logged_config", lambda *_: {"model": model, "dataset": {"reader": ""}})
        beats, runs = pd.DataFrame({"patient": PATIENTS, "fold": PATIENTS % 2}), []
        for number, (params, wrong, seconds) in enumerate(trials):
            called = TRUTH ^ (np.random.default_rng(number).random(4000) < wrong)
            found = stored[str(number)] = Predictions(
                OneClass(("N", "V"), ("N", "V")), TRUTH, np.eye(2)[called], beats
            )
            tags = {"ecgexp.state": "complete", "ecgexp.role": "trial"}
            tags[Tag.TASK_SETTINGS] = json.dumps({"dataset": ["made_up:all"], "dataset.scheme": "2"})
            tags |= {} if released else halves_tag(Objective("macro_f1").on_halves(found))
            metrics = {f"cv/{name}": value for name, value in found.scores().items()}
            metrics["training_seconds"] = seconds
            runs.append(Run(str(number), None, "", tags, metrics, number, params))
        return rank_trials(TaskResults("s", "t", "", runs, {}))

    return rank


LUCKY_SEED = [
    ({"model": "erratic", "seed": 0}, 0.01, 1),
    ({"model": "erratic", "seed": 1}, 0.3, 1),
    ({"model": "steady", "seed": 0}, 0.06, 1),
    ({"model": "steady", "seed": 1}, 0.04, 1),
]


def test_seeds_compete_by_their_mean_and_the_first_stands_for_them(ranking_of):
    ranking = ranking_of(*LUCKY_SEED)
    records = ranking.records()
    assert [(it["number"], it["rank"]) for it in records] == [(2, 1), (3, 1), (0, 2), (1, 2)]
    values = [it["value"] for it in records[:2]]
    assert records[0]["mean"] == pytest.approx(np.mean(values))
    assert records[0]["spread"] == pytest.approx(np.std(values, ddof=1))
    heading, first, _ = ranking.rows()
    assert dict(zip(heading, first, strict=True)).items() >= {"seeds": "2", "model": "steady"}.items()
    assert ranking.expected.value == pytest.approx(np.mean(values), abs=1e-6)


def test_a_released_study_keeps_the_winner_that_it_tested(ranking_of):
    ranking = ranking_of(*LUCKY_SEED, released=True)
    assert ranking.task.winner.number == 0
    assert ranking.chosen_among == 4


def test_equal_trials_expect_less_than_their_best(ranking_of):
    ranking = ranking_of(*[({"lr": number}, 0.1, 1) for number in range(12)])
    values = [it["value"] for it in ranking.records()]
    assert ranking.expected.low < ranking.expected.value < max(values)
    assert "less the luck of being the best of 12." in Findings(ranking).expected_line()


def test_a_tie_says_what_is_shared_what_mattered_and_what_is_cheapest(ranking_of):
    found = Findings(
        ranking_of(
            ({"context": "all", "size": "large"}, 0.047, 90),
            ({"context": "all", "size": "small"}, 0.05, 10),
            ({"context": "none", "size": "large"}, 0.3, 80),
            ({"context": "none", "size": "small"}, 0.3, 5),
        )
    )
    summary = json.loads(json.dumps(found.summary(), allow_nan=False))
    assert (summary["tied_agree_on"], summary["mattered_most"]) == ({"context": "all"}, "context")
    assert summary["cheapest_tied"] == 1
    # Three beats in four are N, so always answering N has an F1 of 6/7 for N and 0 for V.
    assert summary["baselines"] == {"commonest_class": pytest.approx(3 / 7), "linear": None}
    assert "The 2 that tie agree on context=all. What mattered most is context." in found.lines()


def test_nothing_mattered_among_ties_though_other_trials_were_pruned(ranking_of):
    tied = [({"size": number % 2, "lr": number // 2}, 0.3, 1) for number in (0, 1, 2, 3)]
    task = ranking_of(*tied).task
    pruned = Run("pruned", None, "", {Tag.STATE: "pruned", Tag.ROLE: "trial"}, {}, 4, {"size": 0, "lr": 9})
    ranking = rank_trials(TaskResults("s", "t", "", [*task.trials, pruned], {}))
    assert all(rank.tied for rank in ranking.ranks[1:4])
    assert Findings(ranking).mattered is None


def test_an_ablation_pairs_each_setting_and_its_seeds_with_the_chosen_trial(ranking_of):
    ranking = ranking_of(*LUCKY_SEED, ({"model": "twin", "seed": 0}, 0.05, 1))
    values = {record["number"]: record["value"] for record in ranking.records()}
    chosen, erratic, twin = ablation(ranking, "3").records
    assert (chosen["trial"], chosen["difference"], erratic["change"]) == (2, None, "model=erratic")
    assert erratic["difference"] == pytest.approx((values[0] + values[1] - values[2] - values[3]) / 2)
    assert (erratic["more_than_noise"], twin["more_than_noise"]) == (True, False)
    with pytest.raises(EcgexpError, match=r"no complete trial.* 0, 1, 2, 3, 4"):
        ablation(ranking, "7")


@pytest.mark.parametrize(
    ("wrong", "context", "told"), [(0.4, (), True), (0.4, ("rhythm",), False), (0.05, (), False)]
)
def test_only_a_poor_model_without_context_is_told_what_would_help(ranking_of, wrong, context, told):
    lines = Findings(ranking_of(({}, wrong, 1), context=context)).lines()
    assert any("trainer=interpatient" in line for line in lines) == told


@pytest.mark.parametrize("model", ["cnn1d", "resnet1d"])
def test_the_override_that_the_hint_names_is_the_recipe_of_the_study(recipe_of, model):
    given, study = recipe_of(f"model={model}", "trainer=interpatient"), recipe_of("study=interpatient")
    assert (given.trainer, given.preparation) == (study.trainer, study.preparation)
    assert given.architecture.name == model


def test_the_pareto_front_holds_the_trials_that_no_other_beats_on_both():
    tags = {Tag.STATE: "complete", Tag.OBJECTIVES: '{"cv/macro_f1": "maximize", "parameters": "minimize"}'}
    points = {"best": (0.9, 100), "fat": (0.9, 200), "small": (0.7, 10), "twin": (0.7, 10), "poor": (0.6, 10)}
    trials = [
        Run(name, None, "", tags, {"cv/macro_f1": a, "parameters": b}, 0, {})
        for name, (a, b) in points.items()
    ]
    assert {it.trials[0].id for it in pareto_front(rank_settings(trials))} == {"best", "small", "twin"}
