"""Registered classifiers: their versions, their aliases, and the champions that came before."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from enum import StrEnum

from filelock import FileLock

from ecgexp.errors import EcgexpError
from ecgexp.tracking.runs import Run
from ecgexp.tracking.store import Store
from ecgexp.tracking.tags import Tag

CHAMPION, CHALLENGER = "champion", "challenger"
DECISION = "ecgexp.gate"
"""A version's tag. It is written last, so a version without it is one whose promotion was interrupted."""
_FORMER = "ecgexp.former_champions"
"""A registered model's tag. JSON: version numbers, the latest last."""
_INHERITED = (Tag.SIMULATED, Tag.PATIENTS, Tag.PROTOCOL, Tag.LEAKS, Tag.VERSION)
_NAME = r"\w[\w.-]{0,199}"


class Decision(StrEnum):
    FIRST = "first"
    PASSED = "passed"
    REFUSED = "refused"
    FORCED = "forced"


@dataclass(frozen=True)
class Version:
    name: str
    number: int
    run_id: str
    aliases: tuple[str, ...]
    tags: dict[str, str]
    created_s: float
    """Since the epoch."""

    @property
    def uri(self) -> str:
        return f"models:/{self}"

    @property
    def card_artifact(self) -> str:
        return f"model_cards/{self.name}-{self.number}.md"

    def run(self, store: Store) -> Run:
        from mlflow.exceptions import MlflowException

        try:
            run = store.client.get_run(self.run_id)
        except MlflowException:
            run = None
        if run is None or Tag.CLASSIFIER not in run.data.tags:
            raise EcgexpError(f"{self} has no run of `ecgexp train` in the store. Choose another version.")
        return Run.of(store, run)

    def __str__(self) -> str:
        return f"{self.name}/{self.number}"


def require_name(name: str) -> None:
    if not re.fullmatch(_NAME, name):
        raise EcgexpError(f"{name!r} cannot name a model. Use letters, digits, _, - and dots.")


def names(store: Store) -> list[str]:
    return [it.name for it in store.client.search_registered_models(max_results=1000)]


def versions(store: Store, name: str) -> list[Version]:
    """Return the versions of `name`, oldest first; none if it is not registered."""
    if name not in names(store):
        return []
    aliases = store.client.get_registered_model(name).aliases
    found = []
    for it in store.client.search_model_versions(f"name = {json.dumps(name, ensure_ascii=False)}"):
        own = tuple(alias for alias, number in aliases.items() if int(number) == int(it.version))
        found.append(
            Version(name, int(it.version), it.run_id or "", own, it.tags, it.creation_timestamp / 1000)
        )
    return sorted(found, key=lambda it: it.number)


def champion_of(known: list[Version]) -> Version | None:
    return next((it for it in known if CHAMPION in it.aliases), None)


def split_reference(text: str) -> tuple[str, str]:
    """Return the name, and the alias or version number, which is empty for a bare name."""
    name, *rest = re.split("[@/]", text.removeprefix("models:/"), maxsplit=1)
    return name, "".join(rest)


def require_versions(store: Store, name: str) -> list[Version]:
    if known := versions(store, name):
        return known
    others = ", ".join(names(store))
    remedy = f"Choose from {others}." if others else "Register one with `ecgexp promote STUDY --as NAME`."
    raise EcgexpError(f"There is no model {name}. {remedy}")


def find_version(store: Store, text: str) -> Version:
    """Resolve `NAME` (its champion), `NAME@alias` or `NAME/number`."""
    name, which = split_reference(text)
    known, which = require_versions(store, name), which or CHAMPION
    for version in known:
        if which in (str(version.number), *version.aliases):
            return version
    choices = [f"{name}@{alias}" for it in known for alias in it.aliases] + [str(it) for it in known[-5:]]
    raise EcgexpError(f"{name} has no version or alias {which}. Choose from {', '.join(choices)}.")


@contextmanager
def exclusively(store: Store) -> Iterator[None]:
    """Keep two commands on a local store from both replacing the same champion."""
    with FileLock(store.folder / "registry.lock") if store.database else nullcontext():
        yield


def register(store: Store, name: str, run: Run) -> Version:
    if name not in names(store):
        store.client.create_registered_model(name)
    uri = run.tags[Tag.CLASSIFIER]
    tags = {tag.value: run.tags[tag] for tag in _INHERITED if tag in run.tags}
    made = store.client.create_model_version(name, uri, run.id, tags, model_id=uri.removeprefix("models:/"))
    return find_version(store, f"{name}/{made.version}")


def tag_version(store: Store, version: Version, tags: Mapping[str, str]) -> None:
    for key, value in tags.items():
        store.client.set_model_version_tag(version.name, str(version.number), str(key), str(value))


def make_challenger(store: Store, version: Version) -> None:
    store.client.set_registered_model_alias(version.name, CHALLENGER, str(version.number))


def make_champion(store: Store, version: Version) -> None:
    if (current := champion_of(versions(store, version.name))) and current.number != version.number:
        _set_former(store, version.name, [*_former(store, version.name), current.number])
    _crown(store, version)


def roll_back(store: Store, name: str) -> tuple[Version, Version | None]:
    """Restore the previous champion. Return it and the one that it replaces."""
    with exclusively(store):
        known = require_versions(store, name)
        current = champion_of(known)
        others = {it.number: it for it in known if it != current}
        former = _former(store, name)
        # Versions can be deleted, and aliases moved, in the MLflow UI.
        while former and former[-1] not in others:
            former.pop()
        if not former:
            raise EcgexpError(f"{name} has no earlier champion. `ecgexp models {name}` lists its versions.")
        restored = others[former.pop()]
        _crown(store, restored)
        _set_former(store, name, former)
        return restored, current


def _crown(store: Store, version: Version) -> None:
    store.client.set_registered_model_alias(version.name, CHAMPION, str(version.number))
    if CHALLENGER in version.aliases:
        store.client.delete_registered_model_alias(version.name, CHALLENGER)


def _former(store: Store, name: str) -> list[int]:
    return list(json.loads(store.client.get_registered_model(name).tags.get(_FORMER, "[]")))


def _set_former(store: Store, name: str, numbers: list[int]) -> None:
    store.client.set_registered_model_tag(name, _FORMER, json.dumps(numbers[-500:]))
