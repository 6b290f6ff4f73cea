import json
from pathlib import Path

import numpy as np
import pytest

import ecgexp
from ecgexp.cli.main import dispatch
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.targets import OneClass
from ecgexp.experiments.export import agreement_of
from ecgexp.inference import runtimes
from ecgexp.inference.predictors.network import NetworkPredictor


@pytest.fixture
def export(folder, write, ecg):
    header = write("a", np.tile(ecg.signal, 4))
    return lambda *arguments: dispatch(["export", str(folder), "--check", header, *arguments])


def test_onnx_runtime_gives_the_classifiers_probabilities(export, classifier, ecg, capsys):
    onnxruntime = pytest.importorskip("onnxruntime")
    export("--format", "onnx", "--out", "net.onnx")
    assert "100.00 %" in capsys.readouterr().out
    description, inputs = (
        json.loads(Path("net.onnx.json").read_text()),
        ecgexp.network_inputs(ecg, classifier),
    )
    assert description["classes"] == ["normal", "APB", "PVC"]
    assert description["inputs"]["beat"]["shape"] == [None, *inputs["beat"].shape[1:]]
    (exported,) = onnxruntime.InferenceSession("net.onnx").run([description["output"]], inputs)
    assert exported == pytest.approx(
        ecgexp.label_beats(ecg, classifier).filter(like="p_").to_numpy(), abs=1e-4
    )


@pytest.mark.parametrize("int8", [False, True])
def test_litert_gives_the_classifiers_labels(export, classifier, ecg, int8):
    litert = pytest.importorskip("ai_edge_litert.interpreter")
    export("--format", "litert", "--out", "net.tflite", *["--int8"] * int8)
    interpreter = litert.Interpreter("net.tflite")
    exported = interpreter.get_signature_runner()(**ecgexp.network_inputs(ecg, classifier))["probabilities"]
    labels = np.array(classifier.classes)[exported.argmax(axis=1)]
    assert (labels == ecgexp.label_beats(ecg, classifier).label).mean() >= (0.98 if int8 else 1)
    assert any(tensor["dtype"] == np.int8 for tensor in interpreter.get_tensor_details()) == int8


def test_an_export_that_disagrees_is_not_written(export, classifier, monkeypatch):
    pytest.importorskip("onnxruntime")
    onnx = runtimes.FORMATS["onnx"]

    def convert_untrained(predictor, calibration):
        import keras

        return onnx.convert(NetworkPredictor(keras.models.clone_model(predictor.network)), calibration)

    monkeypatch.setitem(runtimes.FORMATS, "onnx", onnx._replace(convert=convert_untrained))
    with pytest.raises(EcgexpError, match="disagrees with the original"):
        export("--format", "onnx")
    assert [path.name for path in Path().iterdir()] == ["in"]


def test_losing_a_rare_class_is_a_disagreement():
    original = np.eye(2)[[0] * 3960 + [1] * 40]
    agreement = agreement_of(original, np.eye(2)[[0] * 4000], OneClass(("N", "V"), ("N", "V")))
    assert (agreement.same_label, agreement.same_label_by_class) == (0.99, {"N": 1, "V": 0})
    assert not agreement.acceptable(int8=True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [("--int8", "LiteRT only"), ("--out in/a.dat", "does not end in .onnx"), ("", "--check FILE")],
)
def test_mistakes_are_named(folder, write, arguments, message):
    pytest.importorskip("onnxruntime")
    with pytest.raises(EcgexpError, match=message):
        dispatch(["export", str(folder), "--format", "onnx", *arguments.split()])
