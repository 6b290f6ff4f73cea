from ecgexp.evaluation.winner import ScoredTrial, best_first, oriented


def seeded(pools_seeds=True):
    scores = {("a", 0): 0.9, ("a", 1): 0.3, ("b", 0): 0.7, ("b", 1): 0.6}
    return [
        ScoredTrial(f"{model}{seed}", {"model": model, "seed": seed}, score, pools_seeds=pools_seeds)
        for (model, seed), score in scores.items()
    ]


def test_seeds_compete_by_their_mean():
    assert best_first(seeded()) == [["b0", "b1"], ["a0", "a1"]]


def test_a_study_of_the_first_release_keeps_its_winner_until_it_grows():
    assert best_first(seeded(pools_seeds=False)) == [["a0"], ["b0"], ["b1"], ["a1"]]
    assert best_first([*seeded(pools_seeds=False), ScoredTrial("c", {}, 0)])[0] == ["b0", "b1"]


def test_of_equal_settings_the_earlier_wins():
    assert best_first([ScoredTrial(name, {"model": name}, 0.5) for name in "ab"]) == [["a"], ["b"]]


def test_an_ensemble_leads_until_another_trial_completes():
    trials = [ScoredTrial("a", {}, 0.8), ScoredTrial("both", {}, 0.7, is_ensemble=True)]
    assert best_first(trials) == [["both"], ["a"]]
    assert best_first([*trials, ScoredTrial("b", {}, 0.1)]) == [["a"], ["both"], ["b"]]


def test_of_an_objective_to_be_minimized_less_is_better():
    errors = [ScoredTrial(error, {}, oriented(error, "minimize")) for error in (9, 7, 8)]
    assert best_first(errors) == [[7], [8], [9]]
