"""Turns a completed config into a checked recipe. No config travels further inward than this."""

from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

from ecgexp.beats.context.features import CONTEXTS
from ecgexp.beats.images import Rendering
from ecgexp.beats.positions import Positions
from ecgexp.beats.preparation import Preparation
from ecgexp.beats.scheme import Scheme
from ecgexp.beats.selection import ALL, Selection
from ecgexp.bounds import Count, Seed
from ecgexp.config.catalog import Config
from ecgexp.config.compose import GROUPS, as_list
from ecgexp.config.typed import typed
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.protocols import Protocol
from ecgexp.models.architecture import Architecture
from ecgexp.recordings.databases.database import Source
from ecgexp.training.recipe import Data, Recipe, Trainer
from ecgexp.training.scoring import score_names

T = TypeVar("T")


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


@dataclass(frozen=True)
class _Sides:
    """The `protocol` keys that name records."""

    test_dataset: str | None
    test_records: tuple[str, ...]
    train_records: tuple[str, ...]


def to_recipe(config: Config, check_window: bool = True) -> Recipe:
    top = typed(_Top, {k: v for k, v in config.items() if k not in (*GROUPS, "definitions")}, "")
    dataset, model, protocol = dict(config["dataset"]), dict(config["model"]), dict(config["protocol"])
    context = as_list(model.pop("context", None))
    rendering = _take(Rendering, model, "model")
    architecture = replace(_take(Architecture, model, "model"), rendering=rendering, settings=model)
    dataset["context"] = context
    preparation = _take(Preparation, dataset, "dataset")
    sides = _take(_Sides, _with_lists(protocol, "test_records", "train_records"), "protocol")
    recipe = Recipe(
        data=_data(dataset, sides, config["definitions"]),
        preparation=preparation,
        architecture=architecture,
        trainer=typed(Trainer, config["trainer"], "trainer"),
        protocol=typed(Protocol, protocol, "protocol"),
        objective=str(config["search"]["objective"]).removeprefix("cv/"),
        seed=top.seed,
    )
    _check(recipe)
    if check_window:
        _check_window(recipe.architecture, preparation)
    return recipe


def _take(kind: type[T], section: Config, key: str) -> T:
    """Build `kind` from those keys of `section` that it has, and remove them."""
    names = [it.name for it in fields(kind) if it.name in section]  # type: ignore[arg-type]
    return typed(kind, {name: section.pop(name) for name in names}, key)


def _with_lists(section: Config, *keys: str) -> Config:
    section.update({key: as_list(section[key]) for key in keys})
    return section


def _data(dataset: Config, sides: _Sides, definitions: Config) -> Data:
    source, positions = _take(Source, dataset, "dataset"), _take(Positions, dataset, "dataset")
    choice = typed(_Choice, _with_lists(dataset, "records", "exclude", "also"), "dataset")
    scheme = typed(Scheme, definitions["scheme"], f"conf/scheme/{choice.scheme}.yaml: scheme")
    others = {name: typed(Source, it, "dataset") for name, it in definitions["datasets"].items()}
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
    return Data(tuple(selections), test, choice.lead, positions, scheme, caps, choice.cap_before_split)


def _check(recipe: Recipe) -> None:
    scheme, preparation = recipe.data.scheme, recipe.preparation
    _require_among("dataset.caps", recipe.data.caps, scheme.names, f"a class of scheme {scheme.name}")
    crops = recipe.trainer.augment.crops
    _require_among("trainer.augment.crops", crops, scheme.names, f"a class of scheme {scheme.name}")
    _require_among("model.context", preparation.context, CONTEXTS, "a context")
    if preparation.window.span != "fixed" and (needing := sorted(set(preparation.context) - {"intervals"})):
        raise EcgexpError(f"The context {needing[0]} compares waves in time. Set dataset.window.span=fixed.")
    _require_among("search.objective", [recipe.objective], score_names(scheme), "a score")
    if recipe.protocol.folds == 1:
        raise EcgexpError("protocol.folds=1 cannot cross-validate. Choose 2 or more, or 0 to skip it.")
    if (highpass := preparation.filter.highpass) and highpass >= preparation.fs / 2:
        raise EcgexpError(f"dataset.filter.highpass={highpass:g} lets nothing through. Keep it under fs / 2.")


def _check_window(architecture: Architecture, preparation: Preparation) -> None:
    if architecture.rendering.input == "waveform":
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
