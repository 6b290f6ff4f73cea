"""What a `conf/model/` file says, and the network that is built from it."""

import math
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from ecgexp.beats.images import Rendering
from ecgexp.bounds import Count
from ecgexp.digests import file_digest
from ecgexp.errors import EcgexpError
from ecgexp.extensions.parts import ExtensionPoint, Part, PartError, described, name_of
from ecgexp.extensions.weight_files import unpacked, weight_files
from ecgexp.models.heads import Head, Network
from ecgexp.runtime import TENSORFLOW, load_tensorflow

BUILDER = ExtensionPoint(
    "model.builder",
    "build(beat, context, **settings), and return the last hidden layer's output, of shape (beats, units)",
)
TORCH_BUILDER = ExtensionPoint(
    "model.builder",
    "a torch.nn.Module(channels, outputs, **settings) whose forward maps (batch, channels, samples) to "
    "logits (batch, outputs); with model.context it also gets features, and forward a second argument",
)
_FILES_FOLDER = "builder_files"


@dataclass(frozen=True)
class Architecture:
    name: str
    builder: Part | None
    """Makes a network. None where the model is an `estimator`."""
    rendering: Rendering = Rendering()
    min_length: int = 1
    """The fewest samples, or pixels along a side, that the network can take."""
    settings: dict[str, Any] = field(default_factory=dict)
    estimator: Part | None = None
    """A scikit-learn classifier, whose arguments are the `settings`."""
    window_step: Count = 1
    """An estimator is given only every so many samples of the window."""
    beats_per_class: Count | None = None
    """And at most so many beats of each class, rearranged ones included."""
    framework: str = TENSORFLOW
    files: dict[str, bytes] = field(default_factory=dict, compare=False, repr=False)
    """Once it has been saved, the files that the builder loads, by the names that it knows them under."""

    def builder_settings(self) -> AbstractContextManager[dict[str, Any]]:
        """Within this, the builder finds its files."""
        return unpacked(self.files, self.settings)

    def save(self, folder: Path) -> dict[str, Any]:
        """Write the files that the builder loads, and return the facts that `load` needs."""
        found = {} if self.files else weight_files(self.builder, self.settings)
        files, digests = self.files or {name: path.read_bytes() for name, path in found.items()}, {}
        for number, (name, content) in enumerate(files.items()):
            path = folder / _FILES_FOLDER / str(number)
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(content)
            digests[name] = file_digest(path)
        return {"architecture": asdict(replace(self, files={})), "files": list(digests.items())}

    @classmethod
    def load(cls, folder: Path, facts: dict[str, Any]) -> "Architecture":
        files = {}
        for number, (name, expected) in enumerate(facts.get("files", ())):
            path = folder / _FILES_FOLDER / str(number)
            if not path.is_file() or file_digest(path) != expected:
                raise EcgexpError(f"{path}, the copy of {name}, is missing or damaged. Copy it again.")
            files[name] = path.read_bytes()
        return replace(TypeAdapter(cls).validate_python(facts["architecture"]), files=files)

    def build(self, shape: tuple[int, ...], features: int, head: Head, policy: str = "float32") -> Network:
        """Return a new Keras network for beats of `shape`, with `features` of context for each beat."""
        assert self.builder is not None
        load_tensorflow()
        import keras

        inputs = {"beat": keras.Input(shape, name="beat")}
        if features:
            steps = shape[:1] if self.rendering.input == "sequence" else ()
            inputs["context"] = keras.Input((*steps, features), name="context")
        if hasattr(BUILDER.find(self.builder), "named_parameters"):
            raise EcgexpError(f"model.builder={name_of(self.builder)} is a PyTorch module. Set model=torch.")
        builder, previous = BUILDER.function(self.builder), keras.config.dtype_policy()
        keras.config.set_dtype_policy(policy)
        try:
            with self.builder_settings() as settings:
                hidden = builder(inputs["beat"], inputs.get("context"), **settings)
        except Exception as error:
            raise PartError(
                f"model={self.name} cannot be built for inputs of {shape}: {name_of(self.builder)} raised "
                f"{described(error)}"
            ) from error
        finally:
            keras.config.set_dtype_policy(previous)
        if not isinstance(hidden, keras.KerasTensor):
            raise BUILDER.fault(self.builder, f"returned a {type(hidden).__name__}")
        if len(hidden.shape) != 2:
            raise BUILDER.fault(
                self.builder, f"returned shape {hidden.shape}, which still has to be flattened or pooled"
            )
        with BUILDER.blaming(self.builder):
            return head.on(inputs, hidden)


def multiply_adds(network: Network) -> int:
    """Count those of the convolutions and dense layers, for one beat on the way forwards."""
    weighted = [
        layer for layer in network.layers if hasattr(layer, "kernel") and hasattr(layer.output, "shape")
    ]
    return sum(math.prod(layer.kernel.shape) * math.prod(layer.output.shape[1:-1]) for layer in weighted)
