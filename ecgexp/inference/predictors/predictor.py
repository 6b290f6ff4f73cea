"""What a classifier asks of its model."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

from ecgexp.arrays import Floats
from ecgexp.beats.preparation import Inputs
from ecgexp.errors import EcgexpError
from ecgexp.models.heads import Network

OUTPUT = "probabilities"
"""The name of an exported network's output."""
Feed = dict[str, Floats]
"""A batch by input name: `beat` and, if there are any features, `context`."""
Facts = dict[str, Any]
"""What `load` needs besides the files, as JSON. `code` lists the dotted paths that loading would run."""


class Predictor(ABC):
    kind: ClassVar[str]
    """Its name in a saved classifier."""
    libraries: tuple[str, ...]
    """The packages whose versions its files depend on."""
    runs_without_keras: bool = False
    """Whether it is NumPy alone, which threads can share and processes can pickle."""
    formats: tuple[str, ...] = ()
    """Those that it can be exported to."""
    model_keys: ClassVar[Mapping[str, str]] = {}
    """What a config's `model` has to hold for the right learner to fine-tune it."""

    @abstractmethod
    def outputs(self, feed: Feed) -> Floats:
        """Return shape (examples, outputs), float32."""

    @property
    @abstractmethod
    def parameters(self) -> int:
        """How many numbers it has learned."""

    @abstractmethod
    def save(self, folder: Path) -> Facts: ...

    @classmethod
    @abstractmethod
    def load(cls, folder: Path, facts: Facts) -> "Predictor":
        """This may run the `code` that `facts` lists, and no other."""

    @property
    def network(self) -> Network:
        raise EcgexpError(
            "This classifier is no Keras network, so it cannot be exported or fine-tuned. Choose one that is."
        )

    def fresh_network(self) -> Network:
        """Return a copy of the network that can be trained without changing this one."""
        return self.network

    def get_weights(self) -> list[Floats]:
        return list(self.network.get_weights())

    def to_onnx(self, opset: int) -> Any:
        """Return an `onnx.ModelProto` from a feed to `OUTPUT`, of this operator set or the next it knows."""
        raise NotImplementedError


def named_inputs(inputs: Inputs) -> Feed:
    return {name: values for name, values in inputs._asdict().items() if values.shape[-1]}


def damaged(path: Path) -> EcgexpError:
    return EcgexpError(f"{path} is missing or damaged. Copy it again.")
