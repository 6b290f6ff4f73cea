"""Converts a network for other runtimes, and runs the result in them."""

import contextlib
import io
import logging
import tempfile
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np

from ecgexp.arrays import Floats
from ecgexp.errors import EcgexpError
from ecgexp.inference.predictors.network import input_specs
from ecgexp.inference.predictors.predictor import OUTPUT, Feed, Predictor
from ecgexp.runtime import muted_stderr

_OPSET = 17


class Runtime(NamedTuple):
    suffix: str
    modules: tuple[str, ...]
    convert: Callable[[Predictor, list[Feed]], bytes]
    """Quantises to int8 when it is given batches to calibrate on."""
    load: Callable[[bytes], Callable[[Feed], Floats]]

    def require(self) -> None:
        missing = [name for name in self.modules if not find_spec(name)]
        if missing:
            raise EcgexpError(
                f"This format needs {missing[0]}. In ecgexp's folder, run: pip install '.[export]'"
            )


def _to_onnx(predictor: Predictor, calibration: list[Feed]) -> bytes:
    return bytes(predictor.to_onnx(_OPSET).SerializeToString())


def _load_onnx(content: bytes) -> Callable[[Feed], Floats]:
    import onnxruntime

    session = onnxruntime.InferenceSession(content, providers=["CPUExecutionProvider"])
    return lambda feed: session.run([OUTPUT], feed)[0]


def _to_litert(predictor: Predictor, calibration: list[Feed]) -> bytes:
    network = predictor.network
    import keras
    import tensorflow as tf

    specs = {name: tf.TensorSpec(spec.shape, spec.dtype, name) for name, spec in input_specs(network).items()}
    archive = keras.export.ExportArchive()
    archive.track(network)
    archive.add_endpoint("serve", lambda inputs: {OUTPUT: network(inputs, training=False)}, [specs])
    with tempfile.TemporaryDirectory() as scratch:
        archive.write_out(scratch, verbose=False)
        # Unlike `network.export`, this refuses operations that a plain LiteRT runtime could not run.
        converter = tf.lite.TFLiteConverter.from_saved_model(scratch, signature_keys=["serving_default"])
        if calibration:
            converter.optimizations = [tf.lite.Optimize.DEFAULT]
            converter.representative_dataset = lambda: iter(calibration)
        return bytes(converter.convert())


def _load_litert(content: bytes) -> Callable[[Feed], Floats]:
    from ai_edge_litert.interpreter import Interpreter

    runner = Interpreter(model_content=content).get_signature_runner()
    return lambda feed: np.array(runner(**feed)[OUTPUT])


FORMATS = {
    "onnx": Runtime(".onnx", ("tf2onnx", "onnxruntime"), _to_onnx, _load_onnx),
    "litert": Runtime(".tflite", ("ai_edge_litert",), _to_litert, _load_litert),
}


@contextlib.contextmanager
def converting(name: str) -> Iterator[None]:
    """Silence the converters and runtimes, and shorten whatever they raise."""
    for library in ("tf2onnx", "torch.onnx", "onnxscript", "onnx_ir"):
        logging.getLogger(library).setLevel(logging.CRITICAL)
    try:
        with muted_stderr(), contextlib.redirect_stdout(io.StringIO()):
            yield
    except Exception as error:  # Each has exception types of its own, with no common base.
        cause = " ".join(str(error).split())[:300]
        raise EcgexpError(f"This network does not run as {name}; try the other format. {cause}") from error
