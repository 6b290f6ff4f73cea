"""Real files are read and labelled as the latest release reads and labels them."""

import numpy as np
import pytest

from tests.release import usage
from tests.release.comparing import assert_same_labels

pytestmark = pytest.mark.release

SAMPLES = {
    "exports": """apple_watch_de.csv apple_watch_en.csv kaggle.csv opensignals.txt polar_h10.csv rdsamp.txt
        sleep_study.edf spreadsheet_de.csv""",
    "awkward": """arrays.npz biopac.txt extra_column_named.csv extra_column_unnamed.csv fitbit_ecg_reading.csv
        frames.hea labchart.txt marker_in_first_row.csv noise_at_start.edf noise_burst.edf plain.mat
        polar_two_streams.csv shimmer.csv sleep_d1.edf tall_t_waves.edf withings_signal.csv""",
}
UNSTATED_RATES = {"kaggle.csv": 360, "fitbit_ecg_reading.csv": 250}


@pytest.mark.parametrize(
    ("source", "name"), [(source, name) for source, names in SAMPLES.items() for name in names.split()]
)
def test_a_sample_file_reads_as_it_did(latest, request, source, name):
    arguments = request.getfixturevalue(source) / name, UNSTATED_RATES.get(name)
    signal, facts = usage.read(*arguments)
    old_signal, old_facts = latest.call(usage.read, *arguments)
    assert facts == pytest.approx(old_facts)
    np.testing.assert_allclose(signal, old_signal, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("name", ["mitbih_train.csv", "ECG5000_TRAIN.txt"])
def test_a_table_of_beats_reads_and_splits_as_it_did(latest, awkward, name):
    old = latest.call(usage.load_table, awkward / name)
    np.testing.assert_equal(usage.load_table(awkward / name), old)


@pytest.mark.parametrize(
    ("source", "name"),
    [
        ("mitdb", "119.hea"),  # Ventricular bigeminy.
        ("mitdb", "105.hea"),  # Noise.
        ("mitdb", "202.hea"),  # Episodes of fibrillation.
        ("svdb", "801.hea"),
        ("cinc2017", "A00004.hea"),
        ("exports", "apple_watch_en.csv"),
        ("awkward", "noise_burst.edf"),
    ],
)
def test_the_releases_own_classifier_labels_as_it_did(latest, request, source, name):
    (path,) = request.getfixturevalue(source).rglob(name)
    table, doubts = usage.label(path, latest.code / "ecgexp/shipped")
    old_table, old_doubts = latest.call(usage.label, path, latest.code / "ecgexp/shipped")
    assert_same_labels(table, old_table, tolerance=2e-3)
    assert len(doubts) == len(old_doubts)
