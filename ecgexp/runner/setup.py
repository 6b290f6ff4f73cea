"""From a completed config to all that a run needs, and to what must stay the same for it to be continued."""

import json
from dataclasses import asdict, replace
from hashlib import sha256
from typing import NamedTuple

from ecgexp.config.catalog import Config
from ecgexp.config.compose import as_list
from ecgexp.config.members import member_config
from ecgexp.config.translate import to_recipe
from ecgexp.config.unused_settings import INHERITED_SETTINGS
from ecgexp.digests import file_digest
from ecgexp.errors import EcgexpError
from ecgexp.examples.example_kinds import configured_kind, kind_of
from ecgexp.extensions.snapshots import fingerprints
from ecgexp.extensions.weight_files import weight_files
from ecgexp.inference.classifier import RHYTHM, Classifier
from ecgexp.runner.stages import named_classifier, with_stages
from ecgexp.training.recipe import Recipe
from ecgexp.training.task import Task, load_task


class Setup(NamedTuple):
    """It comes first, so that a fault in the settings or the data makes no run."""

    config: Config
    recipe: Recipe
    task: Task

    @classmethod
    def of(cls, config: Config) -> "Setup":
        config, recipe = resolved_recipe(config)
        return cls(config, recipe, load_task(recipe))


def recipe_of(config: Config, check_window: bool = True) -> Recipe:
    """As `to_recipe`, with the classifier that `trainer.init` names."""
    return resolved_recipe(config, check_window)[1]


def ingredients(*recipes: Recipe) -> dict[str, str]:
    """Return digests of what the settings only name: the user's modules and files, and classifiers."""
    recipes += tuple(member.recipe for recipe in recipes for member in recipe.members)
    code = {path for recipe in recipes for path in recipe.code()}
    found = {f"the code of {module}": content for module, content in sorted(fingerprints(code).items())}
    for name, parent in {recipe.trainer.init: recipe.parent for recipe in recipes if recipe.parent}.items():
        weights = b"".join(array.tobytes() for array in parent.predictor.get_weights())
        found[f"the classifier {name}"] = sha256(weights).hexdigest()[:16]
    for recipe in recipes:
        files = weight_files(recipe.architecture.builder, recipe.architecture.settings)
        found |= {f"the file {name}": file_digest(path) for name, path in files.items()}
        found |= {
            f"the {role} stage {getattr(recipe.trainer.stages, role)}": stage.digest
            for role, stage in recipe.stages.items()
        }
        found |= {"the recorded noise": recipe.noise.digest} if recipe.noise else {}
    return found


def resolved_recipe(config: Config, check_window: bool = True) -> tuple[Config, Recipe]:
    """Return the config too, with what it takes over from the classifiers that it names."""
    init = config["trainer"].get("init")
    if not init:
        config, recipe = with_stages(config, to_recipe(config, check_window))
        members = (
            replace(member, recipe=recipe_of(member_config(config, config["model"]["members"][number])))
            for number, member in enumerate(recipe.members)
        )
        return config, replace(recipe, members=tuple(members))
    parent = named_classifier(str(init), config["trainer"].get("trust_code") is True)
    parent.classifier.predictor.fresh_network()  # Refuses a classifier that has none.
    config = _inheriting({**config, "trainer": {**config["trainer"], "init": parent.name}}, parent.classifier)
    return with_stages(config, replace(to_recipe(config, check_window), parent=parent.classifier))


def _inheriting(config: Config, parent: Classifier) -> Config:
    """Put the parent's preparation and model into the config, so that what is logged is what was used."""
    description = parent.description
    ours, theirs = configured_kind(config["dataset"]), kind_of(description)
    if ours.learns_from != theirs.learns_from:
        raise EcgexpError(
            f"trainer.init={config['trainer']['init']} learned from {theirs.learns_from}, and cannot go on "
            f"with {ours.learns_from}, whose examples are prepared otherwise. Set trainer.init=null."
        )
    preparation = json.loads(json.dumps(asdict(description.preparation)))
    leads = as_list(config["dataset"]["leads"]) or preparation["leads"]
    if (len(leads) or 1) != description.preparation.lead_count:
        raise EcgexpError(
            f"trainer.init={config['trainer']['init']} takes {description.preparation.lead_count} of a "
            f"record's leads, and dataset.leads names {len(leads)}. Name as many."
        )
    dataset = {
        **config["dataset"],
        **{key: preparation[key] for key in INHERITED_SETTINGS},
        "leads": leads or None,
        **({"columns": preparation["columns"]} if preparation["columns"] else {}),
    }
    model = {
        "name": description.model,
        "builder": None,
        **parent.predictor.model_keys,
        **asdict(description.rendering),
        "context": preparation["context"],
    }
    if preparation["neighbours"]:
        model["neighbours"] = preparation["neighbours"]
    # Its network takes the rhythm stage's output, so that one cannot be exchanged.
    init, stages = config["trainer"]["init"], config["trainer"]["stages"]
    stages = {**stages, RHYTHM: None}
    stages |= {role: init for role in parent.stages if not stages[role]}
    return {**config, "dataset": dataset, "model": model, "trainer": {**config["trainer"], "stages": stages}}
