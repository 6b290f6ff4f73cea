"""`trainer.freeze` in a Keras network."""

import inspect
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import keras

from ecgexp.models.heads import LOGITS, Network, Tensor
from ecgexp.training.learners.trainable import Blueprint, nothing_to_learn


def freeze(network: Network, blueprint: Blueprint) -> list[Any]:
    """Keep the named layers' weights as they are, run them as in inference, and return them."""
    layers = dict(_named_layers(network.layers, renumber=blueprint.start is None))
    if LOGITS not in blueprint.freeze:
        del layers[LOGITS]  # So that * leaves the last layer to learn.
    frozen = [layers[name] for name in blueprint.frozen(list(layers))]
    for layer in frozen:
        layer.trainable = False
        if _minds_training(layer):
            layer.call = partial(_as_in_inference, layer.call)
    if not network.trainable_weights:
        raise nothing_to_learn()
    return frozen


def split(network: Network, frozen: list[Any]) -> tuple[Network | None, Network]:
    """Return the part that depends on the example alone, if it has frozen weights, and the rest.

    The rest takes the first part's outputs, and those of the network's inputs that it still needs.
    """

    @cache
    def is_fixed(tensor: Tensor) -> bool:
        return _is_constant(_operation(tensor), frozen) and all(map(is_fixed, _sources(tensor)))

    @cache
    def is_encoded(tensor: Tensor) -> bool:
        has_weights = bool(getattr(_operation(tensor), "weights", ()))
        return is_fixed(tensor) and (has_weights or any(map(is_encoded, _sources(tensor))))

    seen = _upstream([network.output], stop=is_encoded)
    encoded = {f"encoded_{number}": tensor for number, tensor in enumerate(filter(is_encoded, seen))}
    if not encoded or not all(map(_has_rows, encoded.values())):
        return None, network
    before = _upstream(list(encoded.values()), stop=lambda _: False)
    first = {name: tensor for name, tensor in network.input.items() if tensor in before}
    later = {name: tensor for name, tensor in network.input.items() if tensor in seen}
    return keras.Model(first, encoded), _between(later | encoded, network.output)


def _between(inputs: dict[str, Tensor], outputs: Any) -> Network:
    with warnings.catch_warnings():
        # Keras names the inputs that it makes of inner tensors, and then warns that the keys differ.
        warnings.filterwarnings("ignore", "When providing `inputs` as a dict")
        return keras.Model(inputs, outputs)


def up_to_logits(network: Network) -> Network:
    """After a `split`, the layer's own `output` belongs to the whole network."""
    return _between(network.input, _sources(network.output)[0])


def _upstream(ends: list[Tensor], stop: Callable[[Tensor], bool]) -> dict[Tensor, None]:
    """Return, as an ordered set, the tensors that these are computed from, going no further than `stop`."""
    seen: dict[Tensor, None] = {}
    while ends:
        tensor = ends.pop()
        if tensor not in seen:
            seen[tensor] = None
            ends += [] if stop(tensor) else _sources(tensor)
    return seen


def _named_layers(layers: list[Any], renumber: bool, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Keras numbers unnamed layers through a whole process. Here each new network's begin afresh."""
    counts: Counter[str] = Counter()
    for layer in layers:
        name, stem = layer.name, re.sub(r"_\d+$", "", layer.name)
        if isinstance(layer, keras.layers.InputLayer):
            continue
        if renumber and stem.replace("_", "") == type(layer).__name__.lower():
            name = f"{stem}_{counts[stem]}" if counts[stem] else stem
            counts[stem] += 1
        yield prefix + name, layer
        yield from _named_layers(getattr(layer, "layers", []), renumber, f"{prefix}{name}.")


def _is_constant(operation: Any, frozen: list[Any]) -> bool:
    if operation in frozen or not isinstance(operation, keras.Layer):
        return True
    if isinstance(operation, keras.Model):
        return all(_is_constant(layer, frozen) for layer in operation.layers)
    is_random = _minds_training(operation) and not isinstance(operation, keras.layers.Lambda)
    return not (operation.variables or is_random)


def _has_rows(tensor: Tensor) -> bool:
    return bool(tensor.shape[:1] == (None,) and None not in tensor.shape[1:] and tensor.dtype == "float32")


def _minds_training(layer: Any) -> bool:
    return "training" in inspect.signature(layer.call).parameters


def _as_in_inference(call: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    return call(*arguments, **keywords | {"training": False})


# Keras has no public way to follow a tensor back through a nested model or a shared layer.


def _operation(tensor: Tensor) -> Any:
    return tensor._keras_history.operation


def _sources(tensor: Tensor) -> list[Tensor]:
    return list(_operation(tensor)._inbound_nodes[tensor._keras_history.node_index].input_tensors)
