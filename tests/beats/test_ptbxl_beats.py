import numpy as np
import pandas as pd
import pytest

import ecgexp
from ecgexp.beats.ptbxl_beats import inferred_beats

FS = 100
SECONDS = np.arange(10 * FS) / FS
USUAL, ECTOPIC = np.array([[1, 1, -0.5], [1, -1.5, 1.5]])


def record(times, ectopic=()):
    """Three leads, in the first of which an ectopic beat looks like any other."""
    return sum(
        np.outer(ECTOPIC if time in ectopic else USUAL, np.exp(-0.5 * ((SECONDS - time) / 0.02) ** 2))
        for time in times
    )


def symbols(leads, *stated):
    return "".join(inferred_beats(leads, FS, set(stated)).beats().symbols)


EARLY_FOURTH = [0.5, 1.5, 2.5, 3.1, 4.5, 5.5, 6.5, 7.5, 8.5]


@pytest.mark.parametrize(
    ("ectopic", "stated", "expected"),
    [
        ([3.1], ["PVC"], "?NNVNNNNN"),
        ([], ["PAC"], "?NNANNNNN"),
        ([], ["PVC"], "?NN?NNNNN"),
        ([3.1], ["PAC", "PVC"], "?NN?NNNNN"),  # It could be an aberrant atrial beat.
        ([3.1], ["NORM"], "NNN?NNNNN"),
        ([], ["AFIB", "PAC"], "?NNNNNNNN"),
    ],
)
def test_a_beat_is_ectopic_only_where_statement_and_signal_agree(ectopic, stated, expected):
    assert symbols(record(EARLY_FOURTH, ectopic), *stated) == expected


def test_in_bigeminy_the_beat_after_the_pause_is_the_normal_one_even_if_rarer():
    times = np.sort([*(0.5 + 1.7 * np.arange(6)), *(1.7 + 1.7 * np.arange(5))])
    assert symbols(record(times, times[::2].tolist()), "PVC", "BIGU") == "?NVNVNVNVNV"


def test_a_record_without_beats_gives_none():
    assert symbols(np.zeros((3, len(SECONDS))), "NORM") == ""


def test_the_sample_gives_model_labelled_beats_of_folds_1_to_8(ptbxl_sample, recipe_of):
    settings = ["dataset=ptbxl_beats", f"dataset.path={ptbxl_sample}"]
    database = recipe_of(*settings).data.selections[0].source.open()
    table = pd.read_csv(ptbxl_sample / "ptbxl_database.csv", dtype=str, index_col="ecg_id")
    table = table.loc[database.records()]
    assert set(table["strat_fold"]) == set("12345678")
    assert not table["scp_codes"].str.contains("PACE").any()

    premature = table.index[table["scp_codes"].str.contains("'PVC'")][:40]
    marks = [database.read(name).annotations.beats() for name in premature]
    assert np.mean(["V" in each.symbols for each in marks]) > 0.7
    assert all(each.by_model.all() for each in marks)
    assert {len(set(database.leads(name))) for name in premature} == {3}

    chosen = table.iloc[:40]
    beats = ecgexp.load_beats(*settings, "dataset.scheme=af", f"dataset.records=[{','.join(chosen.index)}]")
    fibrillating = chosen.index[chosen["scp_codes"].str.contains("AFIB|AFLT")]
    assert len(fibrillating)
    assert (beats.labels == 1).tolist() == beats.table["record"].isin(fibrillating).tolist()
