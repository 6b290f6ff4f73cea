"""Trains a Keras network."""

from collections.abc import Callable, Mapping
from typing import Any

from ecgexp.beats.preparation import Inputs
from ecgexp.extensions.parts import is_own
from ecgexp.inference.predictors.predictor import named_inputs
from ecgexp.models.architecture import BUILDER
from ecgexp.runtime import TENSORFLOW
from ecgexp.training.learners.compiled import compiled_for, keras_network
from ecgexp.training.learners.epochs import EpochLearner
from ecgexp.training.learners.losses import CROSS_ENTROPY, LOSS, try_loss
from ecgexp.training.learners.trainable import Blueprint, Trainable
from ecgexp.training.recipe import Recipe


class NetworkLearner(EpochLearner):
    name = "network"
    framework = TENSORFLOW

    @classmethod
    def claims(cls, model: Mapping[str, Any]) -> bool:
        return True

    @classmethod
    def dry_run(cls, recipe: Recipe, inputs: Callable[[], Inputs | None]) -> None:
        super().dry_run(recipe, inputs)
        builder = recipe.architecture.builder
        if recipe.trainer.loss not in (CROSS_ENTROPY, *LOSS.built_in):
            try_loss(recipe.trainer.loss, recipe.target.head, recipe.trainer.balance == "class_weights")
        own = builder is not None and is_own(builder)
        some = inputs() if own or recipe.trainer.freeze else None
        if some is None:
            return
        plan = Blueprint.of(recipe, recipe.target, some)
        network = keras_network(plan)
        if builder and own:
            feed = named_inputs(Inputs(recipe.rendered(some.beat[:4]), some.context[:4]))
            with BUILDER.blaming(builder):
                BUILDER.numbers(builder, network(feed), (len(feed["beat"]), plan.head.units))
        if plan.freeze:
            from ecgexp.training.learners.frozen_layers import freeze

            freeze(network, plan)

    @classmethod
    def trainable(cls, blueprint: Blueprint) -> Trainable:
        return compiled_for(blueprint)
