"""A classifier of two leads through every door, and sequences that hold no label."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import wfdb

import ecgexp as api
from ecgexp.cli.main import dispatch
from ecgexp.recordings.databases.synthesis import simulate
from ecgexp.training.final_fit import refit
from ecgexp.training.observer import Observer
from ecgexp.training.task import load_task
from tests.search.harness import TINY

pytestmark = pytest.mark.filterwarnings("ignore:This model was trained on simulated data")

SEQUENCES = ["model=sequence_net", "model.neighbours=1", "model.units=4", "model.context=[intervals]"]


@pytest.fixture(scope="module")
def saved(recipe_of, tmp_path_factory):
    recipe = recipe_of(*TINY, *SEQUENCES, "dataset.leads=[1,2]", "dataset.fs=90")
    folder = tmp_path_factory.mktemp("two")
    refit(recipe, load_task(recipe), 1, Observer()).classifier.save(folder)
    return str(folder)


@pytest.fixture
def signal(workplace):
    both = simulate(7, 30, seed=0)[0].round(3)
    for name, leads in {"two": ["II", "V1"], "one": ["II"]}.items():
        count = len(leads)
        gains = {"fmt": ["16"] * count, "adc_gain": [1000] * count, "baseline": [0] * count}
        wfdb.wrsamp(name, 360, ["mV"] * count, leads, both[:, :count], **gains)
    return both


def predicted(saved, *options):
    dispatch(["predict", "two.hea", "--model", saved, "--out", "out.csv", *options])
    return pd.read_csv("out.csv")


def test_a_file_an_array_and_mlflow_give_the_same_labels(saved, signal):
    import mlflow

    from ecgexp.tracking.pyfunc import save_pyfunc

    classifier, written = api.load_classifier(saved), predicted(saved)
    save_pyfunc(classifier, Path("model"))
    for table in (
        api.label_beats(api.read_recording("two.hea"), classifier),
        api.label_beats(signal, classifier, fs=360),
        mlflow.pyfunc.load_model("model").predict({"signal": signal.T.tolist(), "fs": 360}),
    ):
        pd.testing.assert_frame_equal(table, written, check_dtype=False, atol=1e-4)
    other = api.label_beats(signal * [1, -1], classifier, fs=360)
    assert np.abs(other["p_normal"] - written["p_normal"]).max() > 0.01


def test_too_few_leads_are_named(saved, signal):
    with pytest.raises(api.EcgexpError, match="too few leads: 2 are needed, and it has only II"):
        dispatch(["predict", "one.hea", "--model", saved])
    with pytest.raises(api.EcgexpError, match="takes 2 leads"):
        predicted(saved, "--lead", "II")
    with pytest.raises(api.EcgexpError, match="2"):
        api.label_beats(signal[:, 0], api.load_classifier(saved), fs=360)


@pytest.mark.parametrize(
    ("kind", "name"), [("onnx", "net.onnx"), pytest.param("litert", "net.tflite", marks=pytest.mark.long)]
)
def test_an_export_takes_both_leads(saved, signal, kind, name, capsys):
    dispatch(["export", saved, "--format", kind, "--out", name, "--check", "two.hea"])
    assert "100.00 %" in capsys.readouterr().out
    assert json.loads(Path(f"{name}.json").read_text())["inputs"]["beat"]["shape"] == [None, 3, 128, 2]


def test_a_sequence_is_the_same_whatever_its_neighbours_are_called(recipe_of):
    """Scheme 3 has no class for most beats, and so scores few of those that scheme 2 does."""
    more = ["dataset.options.patients=12", "dataset.options.minutes=2"]
    every, few = (
        load_task(recipe_of(*TINY, *SEQUENCES, *more, f"dataset.scheme={n}")).examples for n in (2, 3)
    )
    place = {tuple(it): row for row, it in enumerate(every.table[["record", "sample"]].to_numpy())}
    same = np.array([place[tuple(it)] for it in few.table[["record", "sample"]].to_numpy()])
    assert len(few) < len(every) / 2
    for ours, theirs in zip(few.inputs(np.arange(len(few))), every.inputs(same), strict=True):
        np.testing.assert_array_equal(ours, theirs)
