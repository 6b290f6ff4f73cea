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
from ecgexp.config.members import member_config, members_of
from ecgexp.config.tables import is_table
from ecgexp.config.typed import typed
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.objective import OBJECTIVE, objective_name
from ecgexp.evaluation.protocols import Protocol
from ecgexp.extensions.parts import pinned
from ecgexp.models.architecture import BUILDER, Architecture
from ecgexp.recordings.databases.database import Source
from ecgexp.training.augment import CHANGE
from ecgexp.training.learners.estimator import ESTIMATOR
from ecgexp.training.learners.losses import CROSS_ENTROPY, LOSS
from ecgexp.training.recipe import Data, Member, Recipe, Trainer
from ecgexp.training.scoring import score_names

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


@dataclass(frozen=True)
class _Sides:
    """The `protocol` keys that name records."""

    test_dataset: str | None
    test_records: tuple[str, ...]
    train_records: tuple[str, ...]


def to_recipe(config: Config, check_window: bool = True) -> Recipe:
    if is_table(config) and not config["dataset"]["path"]:
        raise EcgexpError("dataset=table needs dataset.path=FILE, with a beat in each row.")
    top = typed(_Top, {k: v for k, v in config.items() if k not in (*GROUPS, "definitions")}, "")
    dataset, model, protocol = dict(config["dataset"]), dict(config["model"]), dict(config["protocol"])
    dataset["context"] = [pinned(part) for part in as_list(model.pop("context", None))]
    # Only now are these keys ecgexp's: an older model file may have passed them to its builder.
    dataset["neighbours"] = model.pop("neighbours", _NEIGHBOURS) if model.get("input") == "sequence" else 0
    if members := tuple(_member(config, member) for member in members_of(config)):
        del model["members"]
    architecture = _architecture(model)
    dataset["leads"] = as_list(dataset["leads"])
    if architecture.rendering.input == "sequence":
        typed(_Neighbours, dataset["neighbours"], "model.neighbours")
    preparation = _take(Preparation, dataset, "dataset")
    objective = config["search"]["objective"]
    sides = _take(_Sides, _with_lists(protocol, "test_records", "train_records"), "protocol")
    recipe = Recipe(
        data=_data(dataset, sides, config["definitions"]),
        preparation=preparation,
        architecture=architecture,
        trainer=_trainer(config["trainer"], one_fit=bool(architecture.estimator or members)),
        protocol=typed(Protocol, protocol, "protocol"),
        objective="",
        seed=top.seed,
        members=members,
    )
    recipe = _with_objective(recipe, objective)
    _check(recipe, is_table(config))
    if check_window:
        _check_window(recipe.architecture, preparation)
        if is_table(config) and preparation.neighbours:
            raise WindowTooShortError(
                f"model={architecture.name} takes a beat with its neighbours, and a table's rows have none. "
                "Choose another model."
            )
    return recipe


def _architecture(model: Config) -> Architecture:
    rendering = _take(Rendering, model, "model")
    estimator = model.pop("estimator", None) if model.get("builder") is None else None
    own = ("name", "builder", "min_length", *(["window_step", "beats_per_class"] if estimator else []))
    named = {key: model.pop(key) for key in own if key in model}
    parts = {"builder": pinned(named.get("builder")), "estimator": pinned(estimator)}
    return replace(typed(Architecture, named | parts, "model"), rendering=rendering, settings=model)


def _member(config: Config, member: Config) -> Member:
    try:
        return Member(to_recipe(member_config(config, member)), member["weight"], member["epochs"])
    except (KeyError, TypeError):
        raise EcgexpError(
            "model.members is not as a study wrote it. Take it from an ensemble's run."
        ) from None


def _trainer(section: Config, one_fit: bool) -> Trainer:
    custom = [pinned(part) for part in as_list(section["augment"]["custom"])]
    parts = {"loss": pinned(section["loss"]), "augment": {**section["augment"], "custom": custom}}
    trainer = typed(Trainer, section | parts, "trainer")
    # The one fit of an estimator, or of an ensemble, counts as one epoch.
    return replace(trainer, epochs=1, patience=None, loss=CROSS_ENTROPY) if one_fit else trainer


def _with_objective(recipe: Recipe, objective: Any) -> Recipe:
    known = score_names(recipe.data.scheme)
    objective = objective if isinstance(objective, dict) else str(objective).removeprefix("cv/")
    if objective in known:
        return replace(recipe, objective=str(objective))
    OBJECTIVE.check_name(objective, *known)
    return replace(recipe, objective=objective_name(objective), own_score=pinned(objective))


def _take(kind: type[T], section: Config, key: str) -> T:
    """Build `kind` from those keys of `section` that it has, and remove them."""
    names = [it.name for it in fields(kind) if it.name in section]  # type: ignore[arg-type]
    return typed(kind, {name: section.pop(name) for name in names}, key)


def _with_lists(section: Config, *keys: str) -> Config:
    section.update({key: as_list(section[key]) for key in keys})
    return section


def _data(dataset: Config, sides: _Sides, definitions: Config) -> Data:
    dataset |= {key: pinned(dataset[key]) for key in ("reader", "positions")}
    source, positions = _take(Source, dataset, "dataset"), _take(Positions, dataset, "dataset")
    choice = typed(_Choice, _with_lists(dataset, "records", "exclude", "also"), "dataset")
    scheme = typed(Scheme, definitions["scheme"], f"conf/scheme/{choice.scheme}.yaml: scheme")
    others = {
        name: typed(Source, it | {"reader": pinned(it["reader"])}, "dataset")
        for name, it in definitions["datasets"].items()
    }
    sources = {name: replace(it, mirror=source.mirror or it.mirror) for name, it in others.items()}
    sources[source.name] = source
    selections = [
        Selection(source, sides.train_records if choice.records == (ALL,) else choice.records, choice.exclude)
    ]
    for name, _, part in (it.partition(":") for it in choice.also):
        selections.append(Selection(sources[name], (part or ALL,)))
    test = None
    if sides.test_dataset or sides.test_records:
        tested = sources[sides.test_dataset or source.name]
        test = Selection(tested, sides.test_records or (ALL,), choice.exclude if tested is source else ())
    caps = dict(choice.caps or {})
    # A scheme without a normal class has nothing to cap, which lets one cap serve a sweep over schemes.
    if choice.normal_cap and scheme.normal:
        caps[scheme.normal] = choice.normal_cap
    return Data(
        tuple(selections), test, choice.lead, positions, scheme, caps, choice.cap_before_split, choice.noise
    )


def _check(recipe: Recipe, of_table: bool) -> None:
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
    if preparation.of_times:
        _check_times(recipe)
    if scheme.artefact is not None and recipe.data.positions.positions == "annotations" and not of_table:
        raise EcgexpError(
            f"Scheme {scheme.name} labels a detector's peaks. Set dataset.positions=pan_tompkins."
        )
    if preparation.leads and recipe.data.lead:
        raise EcgexpError("dataset.lead and dataset.leads are both set. Set one of them to null.")
    if recipe.protocol.folds == 1:
        raise EcgexpError("protocol.folds=1 cannot cross-validate. Choose 2 or more, or 0 to skip it.")
    if recipe.protocol.test and not (recipe.protocol.test_size or recipe.data.test_selection):
        raise EcgexpError("protocol.test_size=0 leaves nothing to test on. Set protocol.test=false.")
    if (highpass := preparation.filter.highpass) and highpass >= preparation.fs / 2:
        raise EcgexpError(f"dataset.filter.highpass={highpass:g} lets nothing through. Keep it under fs / 2.")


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
    architecture = recipe.architecture
    if architecture.builder:
        BUILDER.check_name(architecture.builder)
    elif architecture.estimator:
        ESTIMATOR.check_name(architecture.estimator)
    elif not (recipe.trainer.init or recipe.members):
        raise EcgexpError(
            f"model={architecture.name} has neither a builder nor an estimator. Set model.builder."
        )
    DETECTOR.check_name(recipe.data.positions.positions, *BUILT_IN)
    LOSS.check_name(recipe.trainer.loss, CROSS_ENTROPY)
    for part in recipe.preparation.context:
        FEATURES.check_name(part, *CONTEXTS)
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
