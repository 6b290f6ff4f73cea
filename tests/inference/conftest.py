from dataclasses import replace

import numpy as np
import pytest
import wfdb

from ecgexp.beats.positions import Positions
from ecgexp.beats.preparation import Filter, Inputs, Preparation
from ecgexp.beats.scheme import Scheme
from ecgexp.beats.window import Window
from ecgexp.cli.main import dispatch
from ecgexp.evaluation.targets import OneClass
from ecgexp.examples.example_kinds import kind_of
from ecgexp.inference.classifier import Classifier, Description
from ecgexp.inference.predictors.network import NetworkPredictor
from ecgexp.inference.predictors.predictor import named_inputs
from ecgexp.models.architecture import Architecture
from ecgexp.models.heads import Head
from ecgexp.recordings.databases.synthesis import FS, simulate
from ecgexp.recordings.recording import Recording
from ecgexp.runtime import load_tensorflow


@pytest.fixture(scope="session")
def classifier():
    """A tiny network with both kinds of input, trained for a moment on simulated patients."""
    scheme = Scheme("three", {"normal": tuple("NLR"), "APB": ("A",), "PVC": ("V",)}, normal="normal")
    preparation = Preparation(90, Window(23, 24), Filter(0.5), context=("intervals",))
    stretches, labels = [], []
    for patient in (0, 1, 3, 6):
        signal, beats = simulate(patient, 120, seed=0)
        stretches += preparation.prepare(signal[:, 0], FS, beats.samples)
        labels.append(scheme.label(beats.symbols).clip(0))
    inputs = Inputs(*map(np.concatenate, zip(*stretches, strict=True)))
    settings = {"filters": [4], "kernel": 5, "dropout": 0.0, "dense": [16]}
    architecture = Architecture("cnn1d", "ecgexp.models.cnn1d.build", settings=settings)

    load_tensorflow()
    import keras

    keras.utils.set_random_seed(0)
    network = architecture.build(inputs.beat.shape[1:], inputs.context.shape[1], Head(3))
    network.compile(keras.optimizers.Adam(0.01), "sparse_categorical_crossentropy")
    network.fit(named_inputs(inputs), np.concatenate(labels), batch_size=128, epochs=12, verbose=0)
    return Classifier(
        Description("cnn1d", scheme, OneClass(scheme.names, scheme.scored), preparation),
        NetworkPredictor(network),
    )


@pytest.fixture(scope="session")
def variant(classifier):
    """The same network, described otherwise."""

    def variant(**changes):
        description = replace(classifier.description, **changes)
        target = kind_of(description).target(description.scheme)
        return Classifier(replace(description, target=target), classifier.predictor)

    return variant


@pytest.fixture(scope="session")
def rhythm_classifier(variant):
    scheme = Scheme("rhythm", {"normal": ("N",), "AF": ("A",), "noisy": ("~",)}, normal="normal")
    return variant(scheme=scheme, examples="strips", positions=Positions("pan_tompkins"))


@pytest.fixture(scope="session")
def folder(classifier, tmp_path_factory):
    path = tmp_path_factory.mktemp("classifier")
    classifier.save(path)
    return path


@pytest.fixture
def ecg():
    """A minute of a simulated patient whom the classifier has not seen, with the true beats."""
    signal, beats = simulate(7, 60, seed=0)
    return Recording(signal[:, 0].astype(np.float32), FS, "II", name="ecg", annotations=beats)


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write a signal as a WFDB record, by wfdb's own writer, in an empty working folder."""
    monkeypatch.chdir(tmp_path)

    def write(name, signal, folder="in"):
        (tmp_path / folder).mkdir(exist_ok=True)
        column = np.asarray(signal, dtype=float)[:, None]
        wfdb.wrsamp(
            name, FS, ["mV"], ["II"], column, fmt=["16"], adc_gain=[1000], baseline=[0], write_dir=folder
        )
        return f"{folder}/{name}.hea"

    return write


@pytest.fixture
def predict(folder):
    return lambda *arguments, model=folder: dispatch(["predict", *map(str, arguments), "--model", str(model)])
