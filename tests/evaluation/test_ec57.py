import json

import numpy as np
import pytest

from ecgexp.cli.main import dispatch
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.ec57 import CLASSES, compare_beats
from ecgexp.recordings.formats.annotations import write_annotations
from ecgexp.recordings.recording import Annotations


def marks(text):
    """Read `N1000 V1800` as symbols at milliseconds."""
    words = text.split()
    return Annotations(np.array([int(it[1:]) for it in words], int), np.array([it[0] for it in words], str))


@pytest.mark.parametrize(
    ("reference", "test", "expected"),
    [
        ("N2000 N3000", "N2150 N3151", "Nn No On"),
        ("N2000", "V1900 N2010", "Nn Ov"),
        ("N2000 V2200", "N2110 V2210", "Nn Vv"),
        ("N990 V1500", "N1010 V1500", "Vv"),
        ("N1010", "N990", "Nn"),
        ("N1500 [2000 !2100 V2500 ]3000 N3500", "N1500 V2100 V2500 N3500", "Nn Nn"),
        ("N1500 [2000", "N1500 V9000", "Nn"),
        ("e2000 j3000 E4000 f5000 +5500", "A2000 N3000 V4000 Q5000 ~5500", "Ss Sn Vv Qq"),
        ("N2000", "", "No"),
        ("", "V2000", "Ov"),
    ],
)
def test_beats_pair_by_the_rules_of_the_standard(reference, test, expected):
    matrix = compare_beats(marks(reference), marks(test), fs=1000, start_s=1)
    cells = [
        CLASSES[i] + CLASSES[j].lower() for (i, j), count in np.ndenumerate(matrix) for _ in range(count)
    ]
    assert sorted(cells) == sorted(expected.split())


def test_score_gives_every_count_of_bxb(mitdb, ec57, capsys):
    dispatch(["score", str(mitdb), str(ec57), "--annotator", "test", "--json"])
    assert json.loads(capsys.readouterr().out)["records"] == json.loads((ec57 / "expected.json").read_text())


@pytest.fixture
def folder(tmp_path):
    for name, text in {
        "a.atr": "V1000 V2000 V3000 F4000",
        "a.pred": "V1000 V2000 V3000 V4000",
        "[b].atr": "V1000 N2000",
        "[b].pred": "N1000 N2000",
    }.items():
        write_annotations(tmp_path / name, marks(text), 1000)
    return str(tmp_path)


def test_gross_pools_beats_and_average_weighs_records_alike(folder, capsys):
    dispatch(["score", folder, folder, "--from", "0", "--fs", "1000", "--json"])
    result = json.loads(capsys.readouterr().out)
    assert result["gross"]["veb"] == {
        "tp": 3,
        "fn": 1,
        "fp": 0,
        "sensitivity": 0.75,
        "positive_predictivity": 1,
    }
    assert result["average"]["veb"] == {"sensitivity": 0.5, "positive_predictivity": 1}
    assert result["average"]["sveb"]["sensitivity"] is None
    dispatch(["score", folder, folder, "--from", "0", "--fs", "1000"])
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["[b]", "2", "100.00", "100.00", "0.00", "-", "-", "-"] in rows


def test_records_shorter_than_the_learning_period_draw_a_warning(folder, caplog):
    dispatch(["score", folder, folder, "--fs", "1000"])
    assert "--from 0" in caplog.text


@pytest.mark.parametrize(
    ("options", "remedy"),
    [([], "--fs"), (["--annotator", "qrs"], r"found: \.atr, \.pred"), (["--from", "-1"], "0 or more")],
)
def test_a_mistake_names_its_remedy(folder, options, remedy):
    with pytest.raises(EcgexpError, match=remedy):
        dispatch(["score", folder, folder, *options])
