"""All that exists only because an earlier release did otherwise. The rest of ecgexp knows today's forms."""

import sys
from collections.abc import Mapping
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

ADDED_SETTINGS: dict[str, Any] = {
    "search.repeats": 1,
    "search.total_minutes": None,
    "search.start": None,
    "search.longer": [],
    "search.ensemble": None,
    "search.ensemble_weights": "greedy",
    "search.keep_default": False,
    "search.finalists": None,
    "search.refit_models": None,
    "dataset.leads": None,
    "trainer.loss": "cross_entropy",
    "trainer.init": None,
    "trainer.freeze": [],
    "trainer.augment.custom": [],
    "trainer.augment.patterns": 0,
    "trainer.augment.recorded_noise": 0.0,
    "trainer.stages.rhythm": None,
    "trainer.stages.screen": None,
    "trainer.stages.fibrillation": None,
    "trainer.temperature": 1.0,
    "trainer.trust_code": False,
    "dataset.noise": 0.0,
    "protocol.repeats": 1,
    "protocol.draw": 0,
    "protocol.train_share": 1,
    "protocol.outer": None,
    "protocol.outer_fold": None,
    "dataset.options.encoding": None,
}
"""Each key with the value that stands for the behaviour before it existed."""

RELEASED_STUDIES = {"study=auto": "study=auto_0_2"}
"""Shipped study files that have changed since a release, each with the file as it was."""

MOVED = {
    f"ecgexp.recordings.{name}": f"ecgexp.recordings.databases.{name}"
    for name in ("database", "physionet", "cinc2017", "folder", "simulated")
}
"""Dotted paths that users have stored, and where that code lies today."""


def first_path(path: str) -> str:
    """Return the path under which this was first released, so that a move changes no identity."""
    for old, new in MOVED.items():
        if path.startswith(f"{new}."):
            return old + path.removeprefix(new)
    return path


class MovedModules(MetaPathFinder, Loader):
    """Answers the import of an old path with the module itself, so that its classes stay the same objects."""

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


def with_earlier_trust(config: dict[str, Any]) -> dict[str, Any]:
    """A run from before `trainer.trust_code` has run its folders' code, and may do so again."""
    trainer = config["trainer"]
    if trainer.get("init") or any(trainer.get("stages", {}).values()) or config["model"].get("members"):
        return config | {"trainer": {"trust_code": True, **trainer}}
    return config


def upgraded_classifier(content: dict[str, Any]) -> dict[str, Any]:
    """Return the content of a `classifier.json` in today's format."""
    if content["format"] >= 4:
        return content
    scheme, of_strips = content["scheme"], content.get("labels_recordings")
    target = {
        "kind": "recording_class" if of_strips else "class",
        "names": list(scheme["classes"]),
        "scored": [name for name in scheme["classes"] if name not in scheme.get("unscored", ())],
    }
    examples = "strips" if of_strips else "rows" if content.get("table") else "beats"
    predictor = _with_head(content.get("predictor", {"kind": "network"}))
    return {"stages": {}, **content, "target": target, "examples": examples, "predictor": predictor}


def _with_head(facts: dict[str, Any]) -> dict[str, Any]:
    if "members" in facts:
        return facts | {"members": [_with_head(member) for member in facts["members"]]}
    if "sizes" in facts:
        *sizes, units = facts["sizes"]
        return facts | {"sizes": sizes, "head": {"units": units}}
    if "classes" in facts:
        return facts | {"head": {"units": facts["classes"]}}
    return facts


def untagged_kinds(metrics: Mapping[str, float], task_settings: Mapping[str, Any]) -> tuple[str, str]:
    """Return the kinds of example and of target of a run from before they were tagged."""
    if any(name.endswith("/challenge_score") for name in metrics):
        return "strips", "recording_class"
    is_table = {"label", "ignore"} <= set(task_settings.get("dataset.options") or ())
    return "rows" if is_table else "beats", "class"
