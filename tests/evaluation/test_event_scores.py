import json

import numpy as np
import pytest
import wfdb

from ecgexp.cli.main import dispatch
from ecgexp.evaluation.event_scores import compare_events
from ecgexp.recordings.formats.annotations import write_annotations
from ecgexp.recordings.recording import Annotations

FS = 100
RHYTHMS = {"{": "(AFIB", "}": "(N"}


def marks(text, shift=0):
    """One symbol a second, and none for a dot."""
    places = [place for place, symbol in enumerate(text) if symbol != "."]
    symbols = [RHYTHMS.get(text[place], text[place]) for place in places]
    return Annotations(FS * np.array(places, int) + shift, np.array(symbols, str))


def counted(reference, test, shift=0, start_s=0):
    counts = compare_events(marks(reference), marks(test, shift), FS, start_s, FS * len(reference))
    return {kind: row for kind, row in counts.items() if any(row)}


@pytest.mark.parametrize(
    ("reference", "test", "expected"),
    [
        ("NVNVN", "NVNVN", {}),
        ("NVVN", "NVFN", {"ventricular_couplet": (1, 1, 1, 1)}),
        ("NVVNN", "NVVVN", {"ventricular_couplet": (1, 1, 0, 0), "ventricular_short_run": (0, 0, 0, 1)}),
        ("NVVVVVN", "NVVNVVN", {"ventricular_short_run": (0, 1, 0, 0), "ventricular_couplet": (0, 0, 2, 2)}),
        ("NVVVNNN", "NNVVVVN", {"ventricular_short_run": (0, 1, 0, 1)}),
        ("NVVVVVVVN", "NNVVVVVVN", {"ventricular_long_run": (1, 1, 1, 1)}),
        (
            "NSAJN",
            "NVVVN",
            {"supraventricular_short_run": (0, 1, 0, 0), "ventricular_short_run": (0, 0, 0, 1)},
        ),
        ("NVV~~VN", "NNNNNNN", {"ventricular_couplet": (0, 1, 0, 0)}),
        (
            "N[...]N",
            "NNVVNNN",
            {
                "ventricular_long_run": (0, 1, 0, 0),
                "ventricular_couplet": (0, 0, 1, 1),
                "ventricular_flutter": (0, 1, 0, 0),
            },
        ),
        ("N[...]N", "NNNN[..", {"ventricular_long_run": (1, 1, 1, 1), "ventricular_flutter": (1, 1, 1, 1)}),
        ("N{NSSN}N", "NSSSSSSN", {"supraventricular_long_run": (1, 1, 1, 1)}),
        ("N..NNN.NN", "N..NN..NN", {"pause": (1, 1, 1, 2)}),
        ("N....N", "N~..~N", {"pause": (0, 1, 0, 0)}),
        ("....NN....", "NNNNNNNNNN", {}),
        ("N..NVV", "......", {"pause": (0, 1, 0, 0), "ventricular_couplet": (0, 1, 0, 0)}),
    ],
)
def test_events_are_counted_by_the_standards_rules(reference, test, expected):
    assert counted(reference, test) == expected


def test_a_run_matches_within_150_ms_and_after_the_learning_period():
    assert counted("NVVN", "NVVN", shift=15) == {"ventricular_couplet": (1, 1, 1, 1)}
    assert counted("NVVN", "NVVN", shift=16) == {"ventricular_couplet": (0, 1, 0, 1)}
    assert counted("N..NVVVN", "N..NVVVN", start_s=5) == {"ventricular_couplet": (1, 1, 1, 1)}


def test_wfdb_reads_an_unreadable_stretch_as_a_shutdown(tmp_path):
    write_annotations(tmp_path / "a.pred", marks("N~..~N~NN~N"), FS)
    theirs = wfdb.rdann(str(tmp_path / "a"), "pred")
    assert theirs.subtype[np.array(theirs.symbol) == "~"].tolist() == [-1, 0, 0, 0]


def test_score_finds_the_flutter_and_the_pauses_that_predict_writes(mitdb, tmp_path, capsys):
    records = [str(mitdb / f"{name}.hea") for name in ("207", "232")]
    dispatch(["predict", *records, "--annotator", "pred", "--out", f"{tmp_path}/"])
    capsys.readouterr()
    dispatch(["score", str(mitdb), str(tmp_path), "--from", "0", "--json"])
    events = json.loads(capsys.readouterr().out)["events"]["records"]
    pauses, flutter = events["232"]["pause"], events["207"]["ventricular_flutter"]
    # 31 intervals are longer than 3 s, and one is exactly that long.
    assert (pauses["found"], pauses["reference"], flutter["reference"]) == (32, 32, 6)
    assert flutter["found"] >= 1
    assert flutter["positive_predictivity"] == 1
    assert events["207"]["pause"]["test"] == 0
    dispatch(["score", str(mitdb), str(tmp_path)])
    assert "ventricular long run" in capsys.readouterr().out
