"""Studies from Python, with parts that were defined on the spot."""

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import f1_score, matthews_corrcoef
from sklearn.model_selection import cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import ecgexp as api
from tests.search.harness import TINY

CELLS = [
    "import ecgexp\nfrom keras import Layer, layers\nFACTOR = 3",
    "class Louder(Layer):\n    def call(self, x):\n        return FACTOR * x",
    "def build(beat, context, units):\n    return layers.Dense(units)(layers.Flatten()(Louder()(beat)))",
    f"settings = [*{TINY}, 'name=cells', 'search.workers=1']",
    "study = ecgexp.run_study(*settings, 'model.units=2,3', model=build)\nstudy",
    "study.winner",
    "ecgexp.promote(study, 'cells')",
    "ecgexp.load_classifier('cells').predictor.network.layers[1]",
]


@pytest.mark.long
def test_a_study_of_an_estimator_by_a_score_of_scikit_learn(folder, capsys):
    settings = [*TINY[:-1], "search.objective=sklearn.metrics.matthews_corrcoef", "search.workers=1"]
    study = api.run_study(*settings, "name=own", "model.C=1e-9,1", model=LogisticRegression(max_iter=50))
    assert "own: 0/2 trials" in capsys.readouterr().err
    assert study.trials["model.C"].tolist() == [1, 1e-9]
    found = study.winner.predictions("cv")
    score = matthews_corrcoef(found["label"], found["predicted"])
    assert study.trials["value"][0] == pytest.approx(score)
    assert study.winner.metrics["cv/sklearn.metrics.matthews_corrcoef"] == pytest.approx(score)
    assert study.winner.classifier.predictor.estimator.max_iter == 50
    assert f"{score:.4g}" in study._repr_html_()

    compared = api.compare("own", study.trials["run_id"][1])
    assert compared.differences.loc["macro_f1", "difference"] > 0
    assert compared.verdict in repr(compared)
    assert repr(api.promote(study.winner.run_id, name="beats")) == "beats/1 is champion."
    with pytest.warns(UserWarning, match="beats/2 is not champion"):
        assert not api.promote(study.trials["run_id"][1], name="beats").champion


def test_loaded_beats_give_scikit_learn_the_score_of_a_run(folder):
    settings = [*TINY[:-1], "model.context=[intervals]"]
    estimator = make_pipeline(StandardScaler(), LogisticRegression())
    run, beats = api.train(*settings, model=estimator), api.load_beats(*settings)
    development = np.sort(np.concatenate([held for _, held in beats.folds]))
    assert not set(beats.patients[development]) & set(beats.patients[beats.test])
    rows = np.column_stack([beats.windows[..., 0], beats.context])[development]
    folds = [tuple(np.searchsorted(development, side) for side in fold) for fold in beats.folds]
    predicted = cross_val_predict(estimator, rows, beats.labels[development], cv=folds)
    score = f1_score(beats.labels[development], predicted, average="macro")
    assert run.metrics["cv/macro_f1"] == pytest.approx(score)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ([["trainer.epochs=1"]], {}, "an argument of its own"),
        (["model=cnn1d"], {"model": LogisticRegression()}, "given twice"),
        ([], {"model": 3}, "Give a function"),
        (["trainer.loss=__main__.nowhere"], {}, "is not defined in this script"),
        (["trainer.lr=1,2"], {}, "gives several values"),
    ],
)
def test_a_mistaken_call_is_explained(workplace, arguments, options, message):
    with pytest.raises(api.EcgexpError, match=message):
        api.train(*arguments, **options)


@pytest.mark.long
def test_a_notebook_runs_a_study_of_what_its_cells_define(workplace, monkeypatch):
    import nbformat
    from nbclient import NotebookClient

    monkeypatch.setenv("JUPYTER_DATA_DIR", str(workplace / "jupyter"))
    monkeypatch.setenv("IPYTHONDIR", str(workplace / "ipython"))
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in CELLS])
    messages = []

    class Listening(NotebookClient):
        def process_message(self, message, *place):
            messages.append(str(message["content"]))
            return super().process_message(message, *place)

    Listening(notebook, timeout=600, kernel_name="python3").execute()
    *_, study, winner, promotion, layer = (cell.outputs for cell in notebook.cells)
    assert any("<progress" in message for message in messages)
    assert any("Trial 1 complete" in message for message in messages)
    assert "model.units" in study[-1].data["text/html"]
    assert "macro_f1" in winner[-1].data["text/html"]
    assert promotion[-1].data["text/plain"] == "cells/1 is champion."
    assert "Louder" in layer[-1].data["text/plain"]
    assert "pickle" not in next((workplace / "mlruns/code").glob("*.py")).read_text()
