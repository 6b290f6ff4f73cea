import json
from itertools import product

import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

from ecgexp.cli.main import dispatch
from ecgexp.inference.episodes import episodes, fibrillating, rhythm_marks
from ecgexp.recordings.formats.annotations import read_annotations, write_annotations
from ecgexp.recordings.recording import Annotations
from tests.rhythm.conftest import write_record


@given(st.lists(st.floats(-3.9, 3.9), min_size=1, max_size=9), st.floats(0.1, 5))
def test_the_course_is_the_best_of_all_courses(log_odds, cost):
    def worth(course):
        return np.dot(course, log_odds) - cost * np.abs(np.diff(np.array(course, int))).sum()

    best = max(map(worth, product([0, 1], repeat=len(log_odds))))
    assert worth(fibrillating(np.array(log_odds), cost)) == pytest.approx(best, abs=1e-6)


def test_episodes_reach_half_way_to_the_next_beat_and_end_at_a_long_gap():
    samples = np.array([30, 100, 200, 300, 9000, 9100, 9200])
    inside = np.array([0, 1, 1, 1, 1, 1, 0], bool)
    assert episodes(inside, samples, 100, 9300).tolist() == [[65, 400], [8900, 9150]]


@given(st.lists(st.tuples(st.integers(1, 4000), st.booleans()), min_size=1, max_size=30), st.integers(0, 300))
def test_the_marks_give_each_beat_its_rhythm_back(beats, start):
    steps, inside = map(np.array, zip(*beats, strict=True))
    samples = start + steps.cumsum() - steps[0]
    marks = rhythm_marks(episodes(inside, samples, 100, samples[-1] + 1), samples[-1] + 1)
    assert (marks.rhythm_at(samples) == "(AFIB").tolist() == inside.tolist()


def test_rhythms_are_written_as_wfdb_reads_them(tmp_path):
    marks = Annotations(np.array([5, 5, 3000, 3100]), np.array(["(AFIB", "N", "(N", "V"]))
    write_annotations(tmp_path / "a.pred", marks, 250)
    theirs = wfdb.rdann(str(tmp_path / "a"), "pred")
    assert (theirs.symbol, theirs.aux_note) == (["+", "N", "+", "V"], ["(AFIB", "", "(N", ""])
    assert read_annotations(tmp_path / "a.pred", 250).symbols.tolist() == marks.symbols.tolist()


def test_rdanns_text_has_rhythms_too(tmp_path):
    (tmp_path / "a.txt").write_text(" 0:00.050  18  +  0  0  0\t(AFIB\n 0:00.214  77  N  0  0  0\n")
    assert read_annotations(tmp_path / "a.txt", 360).rhythm_at(np.array([17, 77])).tolist() == ["", "(AFIB"]


def scored(folder, test, capsys, *flags):
    """1,000 s at 10 Hz, with a beat in each second."""
    beats = np.arange(5, 10_000, 10)
    (folder / "r.hea").write_text("r 0 10 10000\n")
    write_record(folder, "r", beats, {1000: "(AFIB", 4000: "(N", 6000: "(AFL", 6500: "(N", 9000: "(AFIB"})
    write_record(folder, "r", beats, test, "pred")
    dispatch(["score", str(folder), str(folder), *flags])
    return capsys.readouterr().out


def test_score_counts_episodes_and_durations_after_the_learning_period(tmp_path, capsys):
    test = {3500: "(AFIB", 4500: "(N", 7000: "(AFIB", 7200: "(N", 9200: "(AFIB", 9300: "(N", 9500: "(AFIB"}
    gross = json.loads(scored(tmp_path, test, capsys, "--json"))["af"]["gross"]
    counts = {
        unit: [gross[unit][key] for key in ("found", "reference", "confirmed", "test")] for unit in gross
    }
    # The 50 s of flutter count only by beat.
    assert counts == {"episode": [2, 2, 3, 4], "duration": [110, 200, 110, 180], "beat": [110, 250, 110, 180]}
    assert gross["duration"]["sensitivity"] == 0.55
    assert "75.00" in scored(tmp_path, test, capsys)


def test_a_tool_that_marks_no_rhythm_is_not_scored_on_it(tmp_path, capsys):
    assert "af" not in json.loads(scored(tmp_path, {}, capsys, "--json"))
