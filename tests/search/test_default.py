"""The default is hard to beat: it runs in full, finalists are scored again, and luck does not count."""

import json
from dataclasses import replace

import numpy as np
import pytest

from ecgexp.cli.main import dispatch
from ecgexp.config.members import with_more_seeds
from ecgexp.evaluation.optimism import halves
from ecgexp.search.history import Cost, Kind, Status
from ecgexp.search.pruning import held_by_few
from ecgexp.search.schedule import further_seeds, timetable
from tests.search.harness import runs_of
from tests.search.simulation import history_of, refit, rules_of, simulate, trial


def with_patients(by_patient, **fields):
    """Each trial's score is its mean over the patients."""
    subsets = halves(by_patient.shape[1])
    return history_of(
        *(
            trial(
                number,
                {"size": number},
                score=scores.mean(),
                on_halves=subsets @ scores / subsets.sum(axis=1),
                is_default=number == 0,
                **fields,
            )
            for number, scores in enumerate(by_patient)
        )
    )


def test_the_default_is_kept_against_a_lead_that_one_patient_gave():
    scores = np.full((10, 10), 0.8)
    scores[1:] -= 0.02
    scores[range(1, 10), range(1, 10)] += 0.3
    assert with_patients(scores).winner.number != 0
    assert with_patients(scores, keeps_default=True).winner.number == 0


def test_a_trial_that_is_better_on_every_patient_takes_its_place():
    scores = np.random.default_rng(0).normal(0.8, 0.01, (10, 20))
    scores[4] += 0.05
    assert with_patients(scores, keeps_default=True).winner.number == 4


def test_the_default_trains_longer_however_it_ranks():
    rules = rules_of({"size": "range(1,10)"}, longer=(3,), keep_default=True)
    history, _ = simulate(rules, lambda point: point["size"])
    longer = [
        (other.point["size"], other.is_default) for other in history.trials if other.kind == Kind.LONGER
    ]
    assert longer == [(1, True), (9, False), (8, False), (7, False)]


def test_finalists_get_fresh_folds_and_a_fresh_seed_and_a_lucky_one_loses():
    def score(point):
        lucky = point["size"] == 5 and "seed" not in point
        return {1: 0.5, 2: 0.1, 3: 0.2, 4: 0.7, 5: 0.4}[point["size"]] + 0.4 * lucky

    history, _ = simulate(rules_of({"size": "1,2,3,4,5"}, finalists=2), score)
    again = [other.point for other in history.trials if other.kind == Kind.FINALIST]
    assert again == [{"size": size, "seed": 1000, "protocol.draw": 1} for size in (1, 5, 4)]
    assert history.winner.point == {"size": 4}


def test_a_fold_is_thin_if_one_or_two_patients_hold_a_class():
    patients = np.repeat(np.arange(12), 10)
    present = np.column_stack([np.ones(120, bool), np.isin(patients, [0, 1, 4, 5, 6, 8, 9, 10])])
    assert held_by_few(present, patients, patients // 4) == {0}
    present[20, 1] = True  # A stray beat makes no third patient.
    assert held_by_few(present, patients, patients // 4) == {0}


@pytest.mark.parametrize(("now", "expected"), [(0, 7), (500, 3), (590, 0)])
def test_the_time_that_is_left_goes_to_more_seeds(now, expected):
    rules = rules_of({"size": "1,2"}, total_minutes=10, refit=True, refit_models=8)
    history = history_of(trial(0, {"size": 1}, cost=Cost(40, 30, 20)))
    assert further_seeds(history, rules, ["run 0"], now) == expected


def test_an_outer_fold_keeps_time_for_the_defaults_test_until_that_is_done():
    rules = replace(rules_of({"size": "1,2"}, total_minutes=10), is_outer_fold=True)
    history = history_of(trial(0, {"size": 1}, cost=Cost(40, 30, 20), is_default=True))
    assert timetable(history, rules, 0).end == 580
    assert timetable(replace(history, refit=refit("run 0", Status.RUNNING)), rules, 0).end == 600


def test_a_members_seeds_share_its_weight():
    members = [{"weight": 0.75, "seed_offset": 0}, {"weight": 0.25, "seed_offset": 1}]
    found = with_more_seeds({"model": {"name": "ensemble", "members": members}}, 1, 3)["model"]["members"]
    assert [member["weight"] for member in found] == [0.25, 0.25, 0.25, 0.125, 0.125]
    assert len({member["seed_offset"] for member in found}) == 5


@pytest.mark.long
def test_the_search_and_its_report_agree_on_a_winner_that_is_refitted_with_more_seeds(quick_study, capsys):
    settings = "search.keep_default=true", "search.finalists=1", "search.refit_models=3"
    quick_study("name=s", "model.C=1,1e-9,2", *settings)
    capsys.readouterr()
    dispatch(["report", "s", "--json"])
    (task,), trials = json.loads(capsys.readouterr().out)["tasks"], runs_of("s")
    (final,) = runs_of("s", "final")
    assert [run.data.params["protocol.draw"] for run in trials] == list("00011")
    assert final.data.tags["ecgexp.source_run"] == trials[task["winner"]].info.run_id
    assert (task["default"], final.data.metrics["further_seeds"]) == (0, 2)
    assert task["gain"]["value"] >= 0
    dispatch(["promote", "s", "--as", "three"])
    assert "three/1 is now champion" in capsys.readouterr().out
