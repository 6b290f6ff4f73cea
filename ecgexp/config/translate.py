"""Turns a completed config into a checked recipe. No config travels further inward than this."""

from dataclasses import dataclass, fields, replace
from typing import Annotated, Any, TypeVar

from annotated_types import Ge, Le

from ecgexp.beats.context.features import CONTEXTS, FEATURES, OF_TIMES
from ecgexp.beats.images import Rendering
from ecgexp.beats.positions import BUILT_IN, DETECTOR, Positions
from ecgexp.beats.preparation import Preparation
from ecgexp.beats.scheme import Scheme
from ecgexp.beats.selection import ALL, Selection
from ecgexp.bounds import Count, Seed
from ecgexp.config.catalog import Config
from ecgexp.config.compose import GROUPS, as_list
from ecgexp.config.members import member_config
from ecgexp.config.nesting import outer_count
from ecgexp.config.typed import typed
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.objective import OBJECTIVE, Objective, objective_name
from ecgexp.evaluation.predictions import Target
from ecgexp.evaluation.protocols import Protocol
from ecgexp.evaluation.targets import BY_RECORDING
from ecgexp.examples.example_kinds import configured_kind
from ecgexp.examples.kind import ExampleKind
from ecgexp.extensions.parts import pinned
from ecgexp.models.architecture import Architecture
from ecgexp.recordings.databases.database import Source
from ecgexp.training.augment import CHANGE
from ecgexp.training.learners import Learner, configured_learner
from ecgexp.training.learners.losses import CROSS_ENTROPY
from ecgexp.training.recipe import Data, Member, Recipe, Trainer
from ecgexp.wording import counted

T = TypeVar("T")
_NEIGHBOURS = 3
_Neighbours: Any = Annotated[int, Ge(1), Le(32)]


class WindowTooShortError(EcgexpError):
    """Each setting is valid, but not with the others. In a study this fails one trial and not all."""


@dataclass(frozen=True)
class _Top:
    name: str | None
    seed: Seed


@dataclass(frozen=True)
class _Choice:
    """The rest of the `dataset` keys."""

    records: tuple[str, ...]
    exclude: tuple[str, ...]
    also: tuple[str, ...]
    lead: str | None
    scheme: str
    normal_cap: Count | None
    caps: dict[str, Count] | None
    cap_before_split: bool
    noise: Annotated[float, Ge(0), Le(0.9)]
    # The kind of example has used these.
    examples: str | None = None
    crop: float | None = None
    target: str | None = None


@dataclass(frozen=True)
class _Sides:
    """The `protocol` keys that name records."""

    test_dataset: str | None
    test_records: tuple[str, ...]
    train_records: tuple[str, ...]
    fold_records: tuple[str, ...] = ()


def to_recipe(config: Config, check_window: bool = True) -> Recipe:
    kind, learner = configured_kind(config["dataset"]), configured_learner(config)
    kind.check(config)
    ungrouped = {key: value for key, value in config.items() if key not in (*GROUPS, "definitions")}
    top = typed(_Top, ungrouped, "")
    dataset, model, protocol = dict(config["dataset"]), dict(config["model"]), dict(config["protocol"])
    dataset["context"] = [pinned(part) for part in as_list(model.pop("context", None))]
    # Only now are these keys ecgexp's: an older model file may have passed them to its builder.
    dataset["neighbours"] = model.pop("neighbours", _NEIGHBOURS) if model.get("input") == "sequence" else 0
    members = model.pop("members") if "members" in learner.own_keys else []
    architecture = _architecture(model, learner)
    dataset["leads"] = as_list(dataset["leads"])
    if architecture.rendering.input == "sequence":
        typed(_Neighbours, dataset["neighbours"], "model.neighbours")
    preparation = _take(Preparation, dataset, "dataset")
    sides = _take(_Sides, _with_lists(protocol, "test_records", "train_records"), "protocol")
    data = _data(kind, dataset, sides, config["definitions"])
    recipe = Recipe(
        data=data,
        preparation=preparation,
        architecture=architecture,
        learner=learner.name,
        trainer=_trainer(config["trainer"], learner),
        protocol=typed(Protocol, protocol, "protocol"),
        objective=_objective(config["search"]["objective"], kind.target(data.scheme)),
        seed=top.seed,
        members=tuple(_member(config, member) for member in members),
    )
    learner.check(recipe)
    _check(recipe)
    if check_window:
        _check_window(architecture, preparation)
        reason = kind.unsuited(preparation)
        if reason:
            raise WindowTooShortError(f"model={architecture.name} {reason}. Choose another model.")
    return recipe


def _architecture(model: Config, learner: type[Learner]) -> Architecture:
    rendering = _take(Rendering, model, "model")
    if model.get("builder") is None and "estimator" not in learner.own_keys:
        model.pop("estimator", None)
    own = {
        key: model.pop(key) for key in ("name", "builder", "min_length", *learner.own_keys) if key in model
    }
    parts = {key: pinned(own.get(key)) for key in ("builder", "estimator")}
    return replace(typed(Architecture, own | parts, "model"), rendering=rendering, settings=model)


def _member(config: Config, member: Config) -> Member:
    try:
        return Member(to_recipe(member_config(config, member)), member["weight"], member["epochs"])
    except (KeyError, TypeError):
        raise EcgexpError(
            "model.members is not as a study wrote it. Take it from an ensemble's run."
        ) from None


def _trainer(section: Config, learner: type[Learner]) -> Trainer:
    custom = [pinned(part) for part in as_list(section["augment"]["custom"])]
    parts = {"loss": pinned(section["loss"]), "augment": {**section["augment"], "custom": custom}}
    parts["freeze"] = as_list(section["freeze"])
    trainer = typed(Trainer, section | parts, "trainer")
    if learner.trains_in_epochs:
        return trainer
    return replace(trainer, epochs=1, patience=None, loss=CROSS_ENTROPY, freeze=())


def _objective(objective: Any, target: Target) -> Objective:
    # Whether the recordings have labels of their own shows only when they are opened.
    known = [*target.score_names(), *BY_RECORDING]
    objective = objective if isinstance(objective, dict) else str(objective).removeprefix("cv/")
    if objective in known:
        return Objective(objective)
    OBJECTIVE.check_name(objective, *known)
    return Objective(objective_name(objective), pinned(objective))


def _take(kind: type[T], section: Config, key: str) -> T:
    """Build `kind` from those keys of `section` that it has, and remove them."""
    names = [field.name for field in fields(kind) if field.name in section]  # type: ignore[arg-type]
    return typed(kind, {name: section.pop(name) for name in names}, key)


def _with_lists(section: Config, *keys: str) -> Config:
    section.update({key: as_list(section[key]) for key in keys})
    return section


def _data(kind: ExampleKind, dataset: Config, sides: _Sides, definitions: Config) -> Data:
    dataset |= {key: pinned(dataset[key]) for key in ("reader", "positions")}
    source, positions = _take(Source, dataset, "dataset"), _take(Positions, dataset, "dataset")
    choice = typed(_Choice, _with_lists(dataset, "records", "exclude", "also"), "dataset")
    scheme = typed(Scheme, definitions["scheme"], f"conf/scheme/{choice.scheme}.yaml: scheme")
    others = {
        name: typed(Source, other | {"reader": pinned(other["reader"])}, "dataset")
        for name, other in definitions["datasets"].items()
    }
    sources = {name: replace(other, mirror=source.mirror or other.mirror) for name, other in others.items()}
    sources[source.name] = source
    selections = [
        Selection(source, sides.train_records if choice.records == (ALL,) else choice.records, choice.exclude)
    ]
    for name, _, part in (text.partition(":") for text in choice.also):
        selections.append(Selection(sources[name], (part or ALL,)))
    test = None
    if sides.test_dataset or sides.test_records:
        tested = sources[sides.test_dataset or source.name]
        test = Selection(tested, sides.test_records or (ALL,), choice.exclude if tested is source else ())
    folds = tuple(Selection(source, (name,)) for name in sides.fold_records)
    caps = dict(choice.caps or {})
    # A scheme without a normal class has nothing to cap, which lets one cap serve a sweep over schemes.
    if choice.normal_cap and scheme.normal:
        caps[scheme.normal] = choice.normal_cap
    return Data(
        kind,
        tuple(selections),
        test,
        choice.lead,
        positions,
        scheme,
        caps,
        choice.cap_before_split,
        choice.noise,
        folds,
    )


def _check(recipe: Recipe) -> None:
    scheme, preparation = recipe.data.scheme, recipe.preparation
    _require_among("dataset.caps", recipe.data.caps, scheme.names, f"a class of scheme {scheme.name}")
    crops = recipe.trainer.augment.crops
    _require_among("trainer.augment.crops", crops, scheme.names, f"a class of scheme {scheme.name}")
    _check_names(recipe)
    comparing = [name for name in preparation.context if name in tuple(CONTEXTS) and name not in OF_TIMES]
    if preparation.window.span != "fixed" and comparing:
        raise EcgexpError(
            f"The context {comparing[0]} compares waves in time. Set dataset.window.span=fixed."
        )
    if preparation.uses_rr_only:
        _check_times(recipe)
    if preparation.leads and recipe.data.lead:
        raise EcgexpError("dataset.lead and dataset.leads are both set. Set one of them to null.")
    given = len(recipe.data.fold_selections)
    if given and recipe.protocol.folds not in (0, given):
        raise EcgexpError(
            f"protocol={recipe.protocol.name} names {counted(given, 'fold')}, and protocol.folds is "
            f"{recipe.protocol.folds}. To draw folds, set protocol=patient."
        )
    if recipe.protocol.folds == 1 and not given:
        raise EcgexpError("protocol.folds=1 cannot cross-validate. Choose 2 or more, or 0 to skip it.")
    _check_draws(recipe)
    if recipe.scores_named_test and not (recipe.protocol.test_size or recipe.data.test_selection):
        raise EcgexpError("protocol.test_size=0 leaves nothing to test on. Set protocol.test=false.")
    highpass = preparation.filter.highpass
    if highpass and highpass >= preparation.fs / 2:
        raise EcgexpError(f"dataset.filter.highpass={highpass:g} lets nothing through. Keep it under fs / 2.")


def _check_draws(recipe: Recipe) -> None:
    protocol = recipe.protocol
    if protocol.repeats > 1 and (recipe.data.fold_selections or not protocol.folds):
        raise EcgexpError(
            f"protocol.repeats={protocol.repeats} draws the folds again, but these are named or there are "
            "none. Set protocol=patient and protocol.folds to 2 or more."
        )
    if protocol.outer is None:
        if protocol.outer_fold:
            raise EcgexpError("protocol.outer_fold names one of the folds of protocol.outer. Set that too.")
        return
    count = outer_count(protocol.outer, len(recipe.data.databases))
    if not protocol.outer_fold or protocol.outer_fold > count:
        raise EcgexpError(
            f"protocol.outer={protocol.outer} has {count} folds. Give it one value in a study, which runs "
            f"them all, or name one with protocol.outer_fold, from 1 to {count}."
        )


def _check_times(recipe: Recipe) -> None:
    preparation = recipe.preparation
    needing = {
        "model.context": [part for part in preparation.context if part not in OF_TIMES],
        "dataset.leads": preparation.leads,
        "dataset.noise": recipe.data.noise and recipe.reading.times_only,
        "trainer.augment.recorded_noise": recipe.trainer.augment.recorded_noise,
        "model.input": recipe.architecture.rendering.draws,
    }
    if keys := [key for key, value in needing.items() if value]:
        raise EcgexpError(
            f"With dataset.signal=intervals a model sees only beat times, but {keys[0]} needs the signal. "
            f"Leave it out; the contexts of beat times are {' and '.join(OF_TIMES)}."
        )


def _check_names(recipe: Recipe) -> None:
    DETECTOR.check_name(recipe.data.positions.positions, *BUILT_IN)
    for part in recipe.preparation.context:
        FEATURES.check_name(part, *recipe.data.configured_kind.contexts(recipe.preparation))
    for part in recipe.trainer.augment.custom:
        CHANGE.check_name(part)


def _check_window(architecture: Architecture, preparation: Preparation) -> None:
    if not architecture.rendering.draws:
        size, unit, keys = preparation.window.length, "samples", "dataset.window.before or .after"
    else:
        size, unit, keys = architecture.rendering.image_size, "pixels", "model.image_size"
        if preparation.window.length < 8:
            raise WindowTooShortError(
                "A window of under 8 samples is too short to draw. Raise dataset.window.after."
            )
    if size < architecture.min_length:
        raise WindowTooShortError(
            f"A window of {size} {unit} is too short for model={architecture.name}, which needs "
            f"{architecture.min_length}. Raise {keys}."
        )


def _require_among(key: str, given: Any, known: Any, what: str) -> None:
    if unknown := [name for name in given if name not in known]:
        raise EcgexpError(f"{key}: {unknown[0]} is not {what}. Choose from {', '.join(known)}.")
