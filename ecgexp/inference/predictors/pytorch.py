"""A trained PyTorch module, saved as its builder and its weights. safetensors holds those without pickle."""

import warnings
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

from ecgexp.arrays import Floats
from ecgexp.extensions.parts import code_paths
from ecgexp.inference.predictors.predictor import OUTPUT, Facts, Feed, Predictor, damaged
from ecgexp.models.architecture import TORCH_BUILDER, Architecture
from ecgexp.models.heads import Head
from ecgexp.runtime import TORCH, load_torch

if TYPE_CHECKING:
    from ecgexp.models.torch_network import TorchNetwork

WEIGHTS_FILE = "weights.safetensors"
_OLDEST_OPSET = 18


class TorchPredictor(Predictor):
    kind = "torch"
    libraries = ("torch", "safetensors")
    formats = ("onnx",)
    model_keys: ClassVar[Mapping[str, str]] = {"framework": TORCH}

    def __init__(self, module: "TorchNetwork") -> None:
        from ecgexp.models.torch_network import device

        self.module = module.to(device()).eval()

    def outputs(self, feed: Feed) -> Floats:
        return module_outputs(self.module, feed)

    @property
    def parameters(self) -> int:
        return sum(weight.numel() for weight in self.module.parameters())

    def get_weights(self) -> list[Floats]:
        return module_weights(self.module)

    def fresh_network(self) -> "TorchNetwork":
        return self.module.copy()

    def to_onnx(self, opset: int) -> Any:
        import torch

        module = self.module.copy()
        example = module.example(3)
        with warnings.catch_warnings(action="ignore"):  # The exporter warns of PyTorch's own code.
            program = torch.onnx.export(
                module,
                kwargs=example,
                input_names=list(example),
                output_names=[OUTPUT],
                dynamic_shapes={name: {0: "batch"} for name in example},
                opset_version=max(opset, _OLDEST_OPSET),
                verbose=False,
            )
        assert program is not None
        return program.model_proto

    def save(self, folder: Path) -> Facts:
        from safetensors.torch import save

        module = self.module
        # Copies, since safetensors refuses weights that are tied.
        weights = {name: value.cpu().contiguous().clone() for name, value in module.state_dict().items()}
        (folder / WEIGHTS_FILE).write_bytes(save(weights))
        return {
            **module.architecture.save(folder),
            "sizes": [module.shape, module.features],
            "head": asdict(module.head),
            "code": code_paths(module.builder),
        }

    @classmethod
    def load(cls, folder: Path, facts: Facts) -> Self:
        load_torch()
        from safetensors import SafetensorError
        from safetensors.torch import load

        from ecgexp.models.torch_network import TorchNetwork

        architecture = Architecture.load(folder, facts)
        if not facts.get("code") or facts["code"] != code_paths(architecture.builder):
            raise damaged(folder)  # Only the listed code has been trusted.
        try:
            weights = load((folder / WEIGHTS_FILE).read_bytes())
        except (OSError, SafetensorError) as error:
            raise damaged(folder / WEIGHTS_FILE) from error
        shape, features = facts["sizes"]
        module = TorchNetwork(architecture, tuple(shape), features, Head(**facts["head"]))
        with TORCH_BUILDER.blaming(module.builder):
            module.load_state_dict(weights)
        return cls(module)


def tensors(module: "TorchNetwork", feed: Feed) -> dict[str, Any]:
    """Return copies, which the module may change in place, on its device."""
    import torch

    place = module.gain.device
    return {name: torch.tensor(values, dtype=torch.float32, device=place) for name, values in feed.items()}


def module_outputs(module: "TorchNetwork", feed: Feed) -> Floats:
    import torch

    with torch.no_grad():
        outputs: Floats = module(**tensors(module, feed)).cpu().numpy()
    return outputs


def module_weights(module: Any) -> list[Floats]:
    return [value.cpu().numpy().copy() for value in module.state_dict().values()]
