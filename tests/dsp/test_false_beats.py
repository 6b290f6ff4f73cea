import json

import numpy as np
import pytest
import wfdb
from scipy.signal import lfilter

from ecgexp.dsp.matching import nearest_within
from ecgexp.dsp.qrs import pan_tompkins
from ecgexp.dsp.quality import survey
from ecgexp.recordings.formats.reading import read_recording

TIMES = np.arange(0.5, 59.5, 0.9)


def waves(times, width, height, fs=360):
    return height * np.exp(-0.5 * ((np.arange(60 * fs)[:, None] / fs - times) / width) ** 2).sum(axis=1)


@pytest.mark.parametrize("fs", [128, 500])
@pytest.mark.parametrize(("start", "stop"), [(0, 8), (0, 25), (30.6, 35.1), (54, 60)])
def test_a_burst_of_noise_is_unreadable_and_gets_no_beats(draw, fs, start, stop):
    signal, spoilt = draw(TIMES, 60, fs), slice(round(start * fs), round(stop * fs))
    noise = lfilter([1], [1, -1 + 8 / fs], np.random.default_rng(0).normal(size=len(signal)))[spoilt]
    signal[spoilt] = 0.4 * noise / noise.std()
    found = survey(signal, fs)
    [stretch] = found.unreadable
    assert stretch == (pytest.approx(start * fs, abs=fs), pytest.approx(stop * fs, abs=fs), "noise")
    np.testing.assert_allclose(found.beats / fs, TIMES[(start > TIMES) | (stop < TIMES)], atol=0.01)


@pytest.mark.parametrize("fs", [130, 360, 1000])
@pytest.mark.parametrize(("delay", "width", "height"), [(0.38, 0.04, 1.5), (0.3, 0.03, -2.2)])
def test_tall_t_waves_are_not_beats(draw, fs, delay, width, height):
    signal = draw(TIMES, 60, fs, t_wave=0) + waves(TIMES + delay, width, height, fs)
    assert len(pan_tompkins(signal, fs)) > 1.5 * len(TIMES)
    found = survey(signal, fs)
    assert found.unreadable == ()
    np.testing.assert_allclose(found.beats / fs, TIMES, atol=0.01)


def test_early_wide_beats_in_bigeminy_stay(draw):
    normal = np.arange(0.5, 58, 1.5)
    signal = draw(normal, 60) + waves(normal + 0.42, 0.035, 1.5) + waves(normal + 0.68, 0.06, -0.6)
    np.testing.assert_allclose(survey(signal, 360).beats / 360, np.sort([*normal, *normal + 0.42]), atol=0.01)


@pytest.mark.parametrize("record", ["106", "203", "205", "223"])
def test_bigeminy_and_ventricular_runs_of_mit_bih_keep_their_beats(mitdb, record):
    signal, marks = read_recording(mitdb / record).signal, wfdb.rdann(str(mitdb / record), "atr")
    dropped = np.setdiff1d(pan_tompkins(signal, 360), survey(signal, 360).beats)
    assert (nearest_within(marks.sample[np.isin(marks.symbol, list("NAaVF"))], dropped, 54) < 0).all()


def test_ventricular_flutter_is_not_called_noise(mitdb):
    assert survey(read_recording(mitdb / "207").signal, 360).unreadable == ()


@pytest.mark.parametrize("name", ["noise_at_start.edf", "noise_burst.edf", "tall_t_waves.edf"])
def test_a_spoilt_minute_of_record_119_gives_its_beats(awkward, name):
    expected, recording = (
        json.loads((awkward / "expected.json").read_text())[name],
        read_recording(awkward / name),
    )
    found = survey(recording.signal, recording.fs)
    np.testing.assert_allclose(found.beats / recording.fs, expected["beats_s"], atol=0.06)
    edges = [edge / recording.fs for stretch in found.unreadable for edge in stretch[:2]]
    assert edges == pytest.approx(np.ravel(expected["no_beats_s"]), abs=0.3)
