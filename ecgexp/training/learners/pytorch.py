"""Trains a user's PyTorch module. PyTorch itself is imported only once there is one to build."""

import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ecgexp.beats.preparation import Inputs
from ecgexp.errors import EcgexpError
from ecgexp.extensions.parts import name_of
from ecgexp.inference.predictors.predictor import named_inputs
from ecgexp.models.architecture import TORCH_BUILDER
from ecgexp.runtime import TORCH, load_torch, require_torch
from ecgexp.training.learners.epochs import EpochLearner
from ecgexp.training.learners.trainable import Blueprint, Trainable
from ecgexp.training.recipe import Recipe

_SIZES = ("channels", "outputs", "features")


class TorchLearner(EpochLearner):
    name = "torch"
    own_keys = ("framework",)
    framework = TORCH

    @classmethod
    def claims(cls, model: Mapping[str, Any]) -> bool:
        return model.get("framework") == TORCH

    @classmethod
    def check(cls, recipe: Recipe) -> None:
        require_torch()
        super().check(recipe)
        for key in _SIZES:
            if key in recipe.architecture.settings:
                raise EcgexpError(f"model.{key} follows from the data. Give your setting another name.")
        loss = name_of(recipe.trainer.loss)
        if loss.startswith("torch.nn."):
            raise EcgexpError(
                f"trainer.loss={loss} takes its arguments the other way round. Name a function of your own, "
                "loss(y_true, y_pred), that calls it; y_pred holds probabilities."
            )

    @classmethod
    def dry_run(cls, recipe: Recipe, inputs: Callable[[], Inputs | None]) -> None:
        """Take a step, label one example, and save and load the result."""
        super().dry_run(recipe, inputs)
        some = inputs()
        if some is None:
            return
        network, head = cls.trainable(Blueprint.of(recipe, recipe.target, some)), recipe.target.head
        network.reset(recipe.seed)
        batch = Inputs(recipe.rendered(some.beat[:5]), some.context[:5])
        truth = np.eye(head.units, dtype=np.float32)[np.arange(len(batch.beat)) % head.units]
        loss = network.step(batch, truth, np.ones(len(truth), np.float32), 0, 0, None)
        builder, predictor = recipe.architecture.builder or recipe.architecture.name, network.predictor()
        feed = named_inputs(batch.take(slice(1)))
        outputs = TORCH_BUILDER.numbers(builder, predictor.outputs(feed), (1, head.units))
        if not np.isfinite(loss):
            raise EcgexpError(f"The first loss is {loss}. Check model.builder and trainer.loss.")
        network.reset(recipe.seed + 1)  # Whoever loads it has other random numbers.
        with tempfile.TemporaryDirectory() as scratch, TORCH_BUILDER.blaming(builder):
            loaded = type(predictor).load(Path(scratch), predictor.save(Path(scratch)))
        if not np.allclose(loaded.outputs(feed), outputs, rtol=1e-4, atol=1e-4):
            raise EcgexpError(
                f"model.builder={name_of(builder)} gives other answers once it is saved and loaded. Keep "
                "all that it draws at random in parameters or buffers, and be random only if self.training."
            )

    @classmethod
    def trainable(cls, blueprint: Blueprint) -> Trainable:
        load_torch()
        from ecgexp.training.learners.torch_training import TorchTraining

        return TorchTraining(blueprint)
