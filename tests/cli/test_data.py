import json

import pytest

from ecgexp.cli.main import dispatch

# From the counts of MIT-BIH's annotation symbols.
SEVEN = {"normal": 75052, "LBBB": 8075, "RBBB": 7259, "APB": 2546, "PVC": 7130, "fusion": 803, "paced": 7028}
COUNTS = {
    "2": {"normal": 75052, "abnormal": 109494 - 75052},
    "3": dict(list(SEVEN.items())[1:4]),
    "4": dict(list(SEVEN.items())[:4]),
    "6": dict(list(SEVEN.items())[:6]),
    "7": SEVEN,
    "aami": {"N": 90631, "S": 2781, "V": 7236, "F": 803, "Q": 8043},
}


@pytest.fixture
def describe(capsys):
    def describe(*settings):
        dispatch(["data", "describe", "--json", *settings])
        return json.loads(capsys.readouterr().out)

    return describe


@pytest.mark.parametrize("scheme", COUNTS)
def test_every_scheme_counts_mitdbs_beats(describe, mitdb, scheme):
    assert describe(f"dataset.path={mitdb}", f"dataset.scheme={scheme}")["counts"] == COUNTS[scheme]


def test_patients_are_counted_by_class(describe, mitdb):
    patients = describe(f"dataset.path={mitdb}", "dataset.scheme=7")["patients"]
    assert (patients["LBBB"], patients["paced"]) == (4, 4)


def test_ds1_has_de_chazals_counts(describe, mitdb):
    counts = describe(f"dataset.path={mitdb}", "dataset.records=ds1")["counts"]
    assert counts == {"N": 45866, "S": 944, "V": 3788, "F": 415, "Q": 8}


@pytest.mark.long
def test_ferraos_samples_come_out_exactly(describe, mitdb):
    counts = describe(f"dataset.path={mitdb}", "study=ferrao2023")["counts"]
    assert counts == {"N": 181178, "S": 5558, "V": 14472, "F": 1606, "Q": 16012}


@pytest.mark.long
def test_svdb_has_all_its_beats(describe, svdb):
    found = describe(
        "svdb", f"dataset.path={svdb}", "dataset.scheme=2", "dataset.fs=128", "dataset.window.before=4"
    )
    assert sum(found["counts"].values()) == 184583


def test_the_table_says_that_a_cohort_is_simulated(capsys):
    dispatch(["data", "describe", "simulated", "dataset.options.patients=2"])
    assert capsys.readouterr().out.startswith("simulated, scheme aami")
