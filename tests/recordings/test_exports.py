import json

import numpy as np
import pytest

from ecgexp.dsp.guesses import check_guesses
from ecgexp.dsp.qrs import pan_tompkins
from ecgexp.errors import EcgexpError
from ecgexp.recordings.formats.annotations import read_annotations
from ecgexp.recordings.formats.reading import find_recordings, read_recording

LAYOUTS = {
    "apple_watch_de.csv": ("Ableitung I", 512, "mV"),
    "apple_watch_en.csv": ("Lead I", 512, "mV"),
    "kaggle.csv": ("MLII", 360, "counts"),
    "opensignals.txt": ("ECG A2", 1000, "counts"),
    "polar_h10.csv": ("ecg", 130, "counts"),
    "rdsamp.txt": ("MLII", 360, "mV"),
    "sleep_study.edf": ("ECG II", 256, "mV"),
    "spreadsheet_de.csv": ("EKG", 360, "mV"),
}


@pytest.fixture
def expected(exports):
    return np.genfromtxt(exports / "expected_beats.csv", None, delimiter=",", names=True, encoding="utf-8")


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_gives_the_expected_beats(exports, expected, name):
    recording = read_recording(exports / name, fs=360 if name == "kaggle.csv" else None)
    assert (recording.lead, recording.fs, recording.unit) == LAYOUTS[name]
    assert len(recording.signal) == 30 * recording.fs
    assert recording.unit == "counts" or 3 < np.ptp(recording.signal) < 5
    found = pan_tompkins(recording.signal, recording.fs) / recording.fs
    np.testing.assert_allclose(found, expected["time_s"], atol=0.05)


def test_the_kaggle_layout_asks_for_its_rate(exports):
    with pytest.raises(EcgexpError, match=r"no rate.*--fs"):
        read_recording(exports / "kaggle.csv")


@pytest.mark.parametrize("name", ["kaggleannotations.txt", "expected_beats.csv"])
def test_annotations_as_text(exports, expected, name):
    beats = read_annotations(exports / name, 360).beats()
    assert beats.symbols.tolist() == expected["symbol"].tolist()
    np.testing.assert_allclose(beats.samples / 360, expected["time_s"], atol=0.001)


def test_the_folder_holds_eight_recordings(exports):
    assert [path.name for path in find_recordings(exports)] == list(LAYOUTS)


AWKWARD = (
    "polar_two_streams.csv biopac.txt shimmer.csv labchart.txt withings_signal.csv fitbit_ecg_reading.csv"
)
AWKWARD += " marker_in_first_row.csv extra_column_named.csv extra_column_unnamed.csv plain.mat arrays.npz"
AWKWARD += " frames.hea sleep_d1.edf"


@pytest.mark.parametrize("name", AWKWARD.split())
def test_each_awkward_file_gives_its_beats_rate_lead_and_unit(awkward, name):
    expected = json.loads((awkward / "expected.json").read_text())[name]
    recording = read_recording(awkward / name, fs=expected["fs"] if "--fs" in expected["options"] else None)
    check_guesses(recording)
    for key in {"fs", "lead", "unit"} & set(expected):
        assert getattr(recording, key) == expected[key]
    assert recording.unit == "counts" or 3 < np.ptp(recording.signal) < 5
    if "--beats" in expected["options"]:
        found = read_annotations(awkward / "frames.atr", recording.fs).beats().samples
    else:
        found = pan_tompkins(recording.signal, recording.fs)
    np.testing.assert_allclose(found / recording.fs, expected["beats_s"], atol=0.05)


@pytest.mark.parametrize("name", ["mitbih_train.csv", "ECG5000_TRAIN.txt"])
def test_the_public_tables_of_beats_are_called_that(awkward, name):
    with pytest.raises(EcgexpError, match=r"table of beats.*dataset=table"):
        read_recording(awkward / name)


def test_a_folder_of_awkward_files_loses_none(awkward):
    assert {path.name for path in find_recordings(awkward)} >= set(AWKWARD.split())


@pytest.mark.parametrize(("name", "lead"), [("labels_line_ii.txt", "II"), ("labels_line_ecg.txt", "ECG")])
def test_leads_that_a_line_of_settings_names(faulty, name, lead):
    recording = read_recording(faulty / name)
    assert (recording.lead, recording.fs, recording.unit) == (lead, 360, "mV")
    assert len(pan_tompkins(recording.signal, recording.fs)) == 32
