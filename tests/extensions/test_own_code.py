"""A user's code belongs to a study's identity, and travels with the classifier."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import ecgexp as api
from ecgexp.errors import EcgexpError
from ecgexp.recordings.databases.synthesis import simulate
from ecgexp.runner.refit import refit_trial
from ecgexp.search import study as studies
from ecgexp.tracking.store import Store
from ecgexp.training.observer import Observer
from tests.search.harness import TINY, audit, runs_of

FILES = {
    "ideas/__init__.py": "",
    "ideas/net.py": """
import numpy as np
from keras import Layer, layers
from scipy.signal import find_peaks

from helpers import GAIN

class Scale(Layer):
    def __init__(self, factor):
        super().__init__()
        self.factor = factor

    def build(self, shape):
        self.gains = self.add_weight(shape=shape[1:])

    def call(self, x):
        return self.factor * self.gains * x

def build(beat, context):
    beat = Scale(GAIN)(layers.Lambda(lambda x: x * x)(beat))
    return layers.Concatenate()([layers.Flatten()(beat), context])

def height(signal, fs, peaks):
    return GAIN * signal[peaks, None]

def detect(signal, fs):
    return find_peaks(np.abs(signal - np.median(signal)), distance=0.4 * fs)[0]

def noisy(beat, context):
    factor = np.random.rand()
    return layers.Flatten()(layers.Lambda(lambda x: factor * x)(beat))
""",
    "helpers.py": "GAIN = 2\n",
}
OWN = ["model=network", "model.builder=ideas.net.build", "model.context=[ideas.net.height]"]
ELSEWHERE = """
import sys, numpy, ecgexp
table = ecgexp.label_beats(numpy.load("ecg.npy"), ecgexp.load_classifier("saved", trust_code=True), fs=360)
table.to_json("labels.json")
"""


@pytest.fixture(autouse=True)
def ideas(folder):
    for name, text in FILES.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:This model was trained on simulated data")
def test_a_classifier_carries_its_layers_detector_and_features(folder, tmp_path_factory):
    run = api.train(*TINY, *OWN, "dataset.positions=ideas.net.detect", "protocol.folds=0")
    signal = simulate(7, 30, seed=0)[0][:, 0]
    expected = api.label_beats(signal, run.classifier, fs=360)
    assert np.diff(expected["sample"]).min() >= 144
    assert api.promote(run, "own").champion

    (folder / "helpers.py").write_text("GAIN = 50\n")
    shutil.rmtree(folder / "ideas")
    pd.testing.assert_frame_equal(api.label_beats(signal, api.load_classifier("own"), fs=360), expected)

    other = tmp_path_factory.mktemp("elsewhere")
    run.classifier.save(other / "saved")
    np.save(other / "ecg.npy", signal)
    with pytest.raises(EcgexpError, match=r"runs code .*ideas\.net\.detect.*anything.*trust_code=True"):
        api.load_classifier(other / "saved")
    subprocess.run([sys.executable, "-c", ELSEWHERE], cwd=other, check=True)
    found = pd.read_json(other / "labels.json")
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, atol=1e-4)

    next((other / "saved").rglob("helpers.py")).write_text("GAIN = 3\n")
    with pytest.raises(EcgexpError, match="missing or was changed"):
        api.load_classifier(other / "saved", trust_code=True)


def test_a_folder_cannot_hide_its_code(folder):
    api.train(*TINY, *OWN[:2], "model.context=[intervals]", "protocol.folds=0").classifier.save(
        folder / "saved"
    )
    path = folder / "saved/classifier.json"
    content = json.loads(path.read_text())
    content["predictor"]["code"] = []
    path.write_text(json.dumps(content))
    with pytest.raises(EcgexpError, match="missing or damaged"):
        api.load_classifier(folder / "saved")


def test_a_network_that_comes_back_changed_is_not_logged():
    with pytest.raises(EcgexpError, match="other answers once it is saved"):
        api.train(*TINY, "model=network", "model.builder=ideas.net.noisy", "protocol.folds=0", "name=noisy")
    assert "ecgexp.classifier" not in runs_of("noisy", "single")[0].data.tags


@pytest.mark.long
def test_an_edit_ends_a_study_but_not_one_that_is_running(study, folder, monkeypatch):
    supervisor = studies.Supervisor

    def edit_after_planning(*arguments, **options):
        (folder / "helpers.py").write_text("raise RuntimeError('half an edit')\n")
        return supervisor(*arguments, **options)

    arguments = ["name=edited", "model.context=[ideas.net.height]", "trainer.lr=1e-3,1e-2"]
    with monkeypatch.context() as patch:
        patch.setattr(studies, "Supervisor", edit_after_planning)
        study(*arguments)
    audit("edited", 2)

    (folder / "helpers.py").write_text("GAIN = 3\n")
    with pytest.raises(EcgexpError, match="the code of helpers has changed"):
        study(*arguments)
    refitted = runs_of("edited", "final")[0].data.tags["ecgexp.source_run"]
    (other,) = [run.info.run_id for run in runs_of("edited") if run.info.run_id != refitted]
    with pytest.raises(EcgexpError, match="the code of helpers has changed"):
        refit_trial(Store.open(), other, Observer())

    (folder / "helpers.py").write_text(FILES["helpers.py"])
    study(*arguments)
    with pytest.raises(EcgexpError, match=r"trainer\.loss\.gamma: unset -> 1"):
        study(*arguments, "trainer.loss={_target_:focal,gamma:1}")
