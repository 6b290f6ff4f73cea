"""The weighted mean of several models' probabilities. They share one preparation of the beats."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from ecgexp.arrays import Floats
from ecgexp.errors import EcgexpError
from ecgexp.inference.predictors.network import NetworkPredictor
from ecgexp.inference.predictors.predictor import OUTPUT, Facts, Feed, Predictor, damaged
from ecgexp.inference.predictors.predictor_kinds import PREDICTOR_KINDS
from ecgexp.models.heads import Network

_SHARED_OPSET = 18
"""The oldest that every framework writes."""


class Voter(NamedTuple):
    predictor: Predictor
    weight: float
    neighbours: int
    """How many beats it takes on either side. The ensemble is fed as many as any of them takes."""


class EnsemblePredictor(Predictor):
    kind = "ensemble"

    def __init__(self, voters: Sequence[Voter]) -> None:
        self.voters, self._widest = list(voters), max(voters, key=lambda voter: voter.neighbours)
        self.libraries = tuple(dict.fromkeys(name for voter in voters for name in voter.predictor.libraries))
        self.runs_without_keras = all(voter.predictor.runs_without_keras for voter in voters)
        self.formats = tuple(set.intersection(*(set(voter.predictor.formats) for voter in voters)))

    def outputs(self, feed: Feed) -> Floats:
        votes = [voter.weight * voter.predictor.outputs(self._part(feed, voter)) for voter in self.voters]
        return np.asarray(np.sum(votes, axis=0), np.float32)

    @property
    def parameters(self) -> int:
        return sum(voter.predictor.parameters for voter in self.voters)

    @cached_property
    def network(self) -> Network:
        """All the members as one Keras network, which can be exported."""
        if any(voter.predictor.kind != NetworkPredictor.kind for voter in self.voters):
            raise EcgexpError(
                "A member of this ensemble is no Keras network, so it cannot be exported. "
                "Promote one of its networks, or search networks alone."
            )
        taken = self._widest.predictor.network.input
        import keras

        inputs = {name: keras.Input(tensor.shape[1:], name=name) for name, tensor in taken.items()}
        votes = []
        for number, voter in enumerate(self.voters):
            member = voter.predictor.network
            member.name = f"member_{number}"  # Loaded networks may all have the same name.
            votes.append(keras.layers.Rescaling(voter.weight)(member(self._part(inputs, voter))))
        return keras.Model(inputs, keras.layers.Add(name="probabilities")(votes))

    def to_onnx(self, opset: int) -> Any:
        if all(voter.predictor.kind == NetworkPredictor.kind for voter in self.voters):
            return NetworkPredictor(self.network).to_onnx(opset)
        from onnx import TensorProto, compose, helper, numpy_helper

        models = [voter.predictor.to_onnx(max(opset, _SHARED_OPSET)) for voter in self.voters]
        inputs, nodes, votes = models[self.voters.index(self._widest)].graph.input, [], []
        constants: list[Any] = []
        for number, (model, voter) in enumerate(zip(models, self.voters, strict=True)):
            own = f"member_{number}/"
            graph = compose.add_prefix(model, own).graph
            share = numpy_helper.from_array(np.array(voter.weight, np.float32), f"share_{number}")
            constants += [*graph.initializer, share]
            for name in (value.name for value in inputs):
                if voter.neighbours == self._widest.neighbours:
                    nodes.append(helper.make_node("Identity", [name], [own + name]))
                    continue
                steps = np.arange(2 * self._widest.neighbours + 1)[self._steps(voter)]
                constants.append(numpy_helper.from_array(np.array(steps), f"{name}_steps_{number}"))
                nodes.append(helper.make_node("Gather", [name, constants[-1].name], [own + name], axis=1))
            votes.append(f"vote_{number}")
            nodes += [*graph.node, helper.make_node("Mul", [own + OUTPUT, share.name], votes[-1:])]
        nodes.append(helper.make_node("Sum", votes, [OUTPUT]))
        output = helper.make_tensor_value_info(OUTPUT, TensorProto.FLOAT, [None, None])
        opsets = {each.domain: each for model in models for each in model.opset_import}
        return helper.make_model(
            helper.make_graph(nodes, "ensemble", inputs, [output], constants),
            opset_imports=list(opsets.values()),
            ir_version=max(model.ir_version for model in models),
        )

    def fresh_network(self) -> Network:
        raise EcgexpError(
            "An ensemble cannot be fine-tuned. Promote one of its members, and start from that."
        )

    def save(self, folder: Path) -> Facts:
        members = []
        for number, (predictor, weight, neighbours) in enumerate(self.voters):
            own = folder / f"member_{number}"
            own.mkdir(exist_ok=True)
            members.append({"kind": predictor.kind, "weight": weight, "neighbours": neighbours})
            members[-1] |= predictor.save(own)
        return {"members": members, "code": _code(members)}

    @classmethod
    def load(cls, folder: Path, facts: Facts) -> Self:
        members = facts.get("members", [])
        # Only the ensemble's own list of code is held against --trust-code.
        if (
            not members
            or _code(members) != facts.get("code")
            or any(member["kind"] not in PREDICTOR_KINDS for member in members)
        ):
            raise damaged(folder)
        voters = []
        for number, member in enumerate(members):
            predictor = PREDICTOR_KINDS[member["kind"]].load(folder / f"member_{number}", member)
            voters.append(Voter(predictor, member["weight"], member["neighbours"]))
        return cls(voters)

    def _part(self, inputs: dict[str, Any], voter: Voter) -> dict[str, Any]:
        """Return the steps of each sequence that this voter takes, of arrays or of Keras tensors."""
        if voter.neighbours == self._widest.neighbours:
            return inputs
        return {name: values[:, self._steps(voter)] for name, values in inputs.items()}

    def _steps(self, voter: Voter) -> slice | int:
        middle, reach = self._widest.neighbours, voter.neighbours
        return slice(middle - reach, middle + reach + 1) if reach else middle


def _code(members: list[Facts]) -> list[str]:
    return list(dict.fromkeys(path for member in members for path in member.get("code", ())))
