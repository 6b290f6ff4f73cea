"""The shipped classifier, on a record that it has learned from: the test sets are left alone."""

import numpy as np
import pytest
import wfdb
from scipy.signal import resample_poly
from sklearn.metrics import f1_score

from ecgexp.dsp.matching import nearest_within
from ecgexp.inference.classifier import read_description
from ecgexp.inference.labelling import label_recording
from ecgexp.recordings.recording import Recording
from ecgexp.registry.lookup import SHIPPED, open_classifier


@pytest.fixture(scope="module")
def shipped():
    return open_classifier(None)


def test_it_is_small(shipped):
    assert sum(it.stat().st_size for it in SHIPPED.iterdir()) < 2_000_000
    assert shipped.predictor.parameters < 200_000


def test_it_is_what_its_study_describes_and_has_not_met_its_test_patients(recipe_of):
    recipe, description = recipe_of("study=shipped"), read_description(SHIPPED)
    assert description.preparation == recipe.preparation
    assert not [it for it in description.patients if it.startswith("svdb/") and int(it[5:]) % 2]
    assert len(description.credits) == 2


@pytest.mark.parametrize(("fs", "gain"), [(360, 1), (125, -1), (1000, -200)])
@pytest.mark.parametrize(("record", "symbol", "label"), [("119", "V", "V"), ("220", "A", "S")])
def test_it_finds_ectopic_beats_at_any_rate_gain_and_polarity(
    shipped, mitdb, record, symbol, label, fs, gain
):
    span = {"sampfrom": 360 * 600, "sampto": 360 * 1200}
    signal = wfdb.rdrecord(mitdb / record, channels=[0], **span).p_signal[:, 0]
    marks = wfdb.rdann(str(mitdb / record), "atr", shift_samps=True, **span)
    beats = np.isin(marks.symbol, ["N", symbol])
    found = label_recording(Recording(gain * resample_poly(signal, fs, 360, padtype="edge"), fs), shipped)
    match = nearest_within(marks.sample[beats], np.rint(found.samples * 360 / fs).astype(int), 54)
    assert (match >= 0).sum() >= 0.995 * max(beats.sum(), len(match))
    truth = np.array(marks.symbol)[beats][match[match >= 0]]
    assert f1_score(truth == symbol, found.labels[match >= 0] == label) > 0.9
