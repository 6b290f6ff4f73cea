import numpy as np
import pytest
import wfdb

from ecgexp.dsp.qrs import pan_tompkins
from ecgexp.errors import EcgexpError
from ecgexp.recordings.databases.database import Source


def cohort(**options):
    return Source(
        "simulated", "ecgexp.recordings.databases.simulated.SimulatedCohort", options=options
    ).open()


@pytest.fixture
def recordings():
    database = cohort(patients=8, minutes=1)
    return [database.read(record) for record in database.records()]


def test_a_small_cohort_has_every_beat_type_of_mit_bih(recordings):
    assert {symbol for it in recordings for symbol in it.annotations.symbols} == set("NLRVA/fFjaEJQeS")
    assert len({recording.patient for recording in recordings}) == 8


def test_a_detector_finds_the_annotated_beats(recordings):
    for recording in recordings:
        found = pan_tompkins(recording.signal, recording.fs)
        distances = np.abs(recording.annotations.samples[:, None] - found).min(axis=1)
        assert np.mean(distances < 0.15 * recording.fs) > 0.97


def test_patients_differ_more_than_one_patients_beats(recordings):
    means, spreads = [], []
    for recording in recordings:
        peaks = recording.annotations.samples[recording.annotations.symbols == "N"][1:-1]
        beats = recording.signal[peaks[:, None] + np.arange(-20, 20)]
        beats -= beats.mean(axis=1, keepdims=True)
        means.append(beats.mean(axis=0))
        spreads.append(beats.std(axis=0).mean())
    assert np.std(means, axis=0).mean() > 1.5 * np.mean(spreads)


def test_the_seed_alone_decides_a_patient(monkeypatch, tmp_path):
    first = cohort(patients=2, minutes=0.2).read("sim02").signal
    monkeypatch.setenv("ECGEXP_DATA", str(tmp_path))
    np.testing.assert_array_equal(cohort(patients=5, minutes=0.2).read("sim02").signal, first)
    assert not np.array_equal(cohort(minutes=0.2, seed=1).read("sim02").signal, first)


def test_its_files_are_ordinary_wfdb_records():
    database = cohort(minutes=0.2)
    record = wfdb.rdrecord(str(database.files("sim01")[0].with_suffix("")))
    assert database.simulated
    assert database.leads("sim01") == record.sig_name
    np.testing.assert_allclose(database.read("sim01", "V1").signal, record.p_signal[:, 1], atol=1e-6)


def test_bad_settings_are_named():
    with pytest.raises(EcgexpError, match=r"dataset\.options\.patients=0"):
        cohort(patients=0)
    with pytest.raises(EcgexpError, match=r"no record sim03\. Choose from sim01, sim02"):
        cohort(patients=2).read("sim03")
