"""Registered classifiers: their versions, their aliases, and the champions that came before."""

import json
import logging
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from difflib import get_close_matches
from enum import StrEnum
from functools import partial
from typing import TYPE_CHECKING

from filelock import FileLock

from ecgexp.errors import EcgexpError
from ecgexp.passwords import hide_passwords
from ecgexp.tracking.addresses import public_address
from ecgexp.tracking.runs import Run
from ecgexp.tracking.store import REGISTRY, Store, pages, unless_missing
from ecgexp.tracking.tags import Tag, metric_key

if TYPE_CHECKING:
    from mlflow.entities.model_registry import RegisteredModel

CHAMPION, CHALLENGER = "champion", "challenger"
DECISION = "ecgexp.gate"
"""A version's tag. It is written last, so a version without it is one whose promotion was interrupted."""
_FORMER = "ecgexp.former_champions"
"""A registered model's tag. JSON: version numbers, the latest last."""
_LAST_PROMOTED = "ecgexp.last_crowned"
"""A registered model's tag: the version that ecgexp last made champion."""
_INHERITED = (Tag.SIMULATED, Tag.MODEL_LABELLED, Tag.PATIENTS, Tag.PROTOCOL, Tag.LEAKS, Tag.VERSION)
_NAME = r"\w[\w.-]{0,199}"
log = logging.getLogger(__name__)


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
    description: str

    @property
    def uri(self) -> str:
        return f"models:/{self}"

    @property
    def card_artifact(self) -> str:
        return f"model_cards/{self.name}-{self.number}.md"

    def run(self, store: Store) -> Run:
        run = store.find_run(self.run_id) if self.run_id else None
        if run is None or Tag.CLASSIFIER not in run.data.tags:
            raise EcgexpError(f"{self} has no run of `ecgexp train` in the store. Choose another version.")
        return Run.of(store, run)

    def place(self, store: Store) -> str:
        """Return the URI of its files."""
        return str(store.registry_client.get_model_version_download_uri(self.name, str(self.number)))

    def has_files(self, store: Store) -> bool:
        """`mlflow gc` takes the files of a deleted logged model, and leaves its versions behind."""
        from mlflow.artifacts import list_artifacts

        return bool(unless_missing(lambda: list_artifacts(self.place(store))))

    def __str__(self) -> str:
        return f"{self.name}/{self.number}"


def require_name(name: str) -> None:
    if not re.fullmatch(_NAME, name):
        raise EcgexpError(f"{name!r} cannot name a model. Use letters, digits, _, - and dots.")


def names(store: Store) -> list[str]:
    return [model.name for model in pages(store.registry_client.search_registered_models)]


def versions(store: Store, name: str) -> list[Version]:
    """Return the versions of `name`, oldest first; none if it is not registered."""
    model = _registered(store, name)
    if model is None:
        return []
    aliases, found = model.aliases, []
    condition = f"name = {json.dumps(name, ensure_ascii=False)}"
    for stored in pages(partial(store.registry_client.search_model_versions, condition)):
        number, created_s = int(stored.version), stored.creation_timestamp / 1000
        own = tuple(alias for alias, target in aliases.items() if int(target) == number)
        found.append(
            Version(name, number, stored.run_id or "", own, stored.tags, created_s, stored.description or "")
        )
    return sorted(found, key=lambda version: version.number)


def champion_of(known: list[Version]) -> Version | None:
    return next((version for version in known if CHAMPION in version.aliases), None)


def split_reference(text: str) -> tuple[str, str]:
    """Return the name, and the alias or version number, which is empty for a bare name."""
    name, *rest = re.split("[@/]", text.removeprefix("models:/"), maxsplit=1)
    return name, "".join(rest)


def require_versions(store: Store, name: str) -> list[Version]:
    known = versions(store, name)
    if known:
        return known
    others = ", ".join(get_close_matches(name, names(store), n=10, cutoff=0))
    where = f" in {hide_passwords(store.registry.uri)}, which {REGISTRY} names" if store.registry_uri else ""
    remedy = f"Choose from {others}." if others else "Register one with `ecgexp promote STUDY --as NAME`."
    raise EcgexpError(f"There is no model {name}{where}. {remedy}")


def find_version(store: Store, text: str) -> Version:
    """Resolve `NAME` (its champion), `NAME@alias` or `NAME/number`."""
    name, which = split_reference(text)
    known, which = require_versions(store, name), which or CHAMPION
    for version in known:
        if which in (str(version.number), *version.aliases):
            return version
    choices = [f"{name}@{alias}" for version in known for alias in version.aliases] + [*map(str, known[-5:])]
    raise EcgexpError(f"{name} has no version or alias {which}. Choose from {', '.join(choices)}.")


@contextmanager
def exclusively(store: Store) -> Iterator[None]:
    """Keep two commands on a local store from both replacing the same champion."""
    place = store.registry
    place.require_write_access()
    with FileLock(place.folder / "registry.lock") if place.database else nullcontext():
        yield


def register(store: Store, name: str, run: Run) -> Version:
    from mlflow.exceptions import MlflowException

    if _registered(store, name) is None:
        store.registry_client.create_registered_model(name)
    source = run.tags[Tag.CLASSIFIER]
    model_id: str | None = source.removeprefix("models:/")
    if store.registry_uri and store.registry_uri.startswith("http"):
        # That server cannot look the model up in this store.
        source, model_id = store.client.get_logged_model(str(model_id)).artifact_location, None
    tags = {tag.value: run.tags[tag] for tag in _INHERITED if tag in run.tags} | _scores(run)
    link = None
    if store.registry_uri and store.uri.startswith("http"):
        link = f"{public_address(store.uri)}/#/experiments/{run.experiment}/runs/{run.id}"
    try:
        made = store.registry_client.create_model_version(name, source, run.id, tags, link, model_id=model_id)
    except MlflowException as error:
        raise EcgexpError(
            f"The registry does not take the classifier of run {run.id}: {error.message}\n"
            f"It has to be able to reach the run's files. Check {REGISTRY}."
        ) from error
    return find_version(store, f"{name}/{made.version}")


def tag_version(store: Store, version: Version, tags: Mapping[str, str]) -> None:
    for key, value in tags.items():
        store.registry_client.set_model_version_tag(version.name, str(version.number), str(key), str(value))


def make_challenger(store: Store, version: Version) -> None:
    store.registry_client.set_registered_model_alias(version.name, CHALLENGER, str(version.number))


def make_champion(store: Store, version: Version) -> None:
    known = versions(store, version.name)
    current, former = champion_of(known), _former(store, known)
    if current and current.number != version.number:
        former.append(current.number)
    _set_champion(store, version, former)


def roll_back(store: Store, name: str) -> tuple[Version, Version | None]:
    """Restore the previous champion. Return it and the one that it replaces."""
    with exclusively(store):
        known = require_versions(store, name)
        current, former = champion_of(known), _former(store, known)
        others = {version.number: version for version in known if version != current}
        while former:
            restored = others.pop(former.pop(), None)
            if restored is None:
                continue  # It has been deleted, or is champion already.
            if restored.has_files(store):
                _set_champion(store, restored, former)
                return restored, current
            log.warning("Passing over %s, whose files have been deleted.", restored)
        raise EcgexpError(f"{name} has no earlier champion. `ecgexp models {name}` lists its versions.")


def _registered(store: Store, name: str) -> "RegisteredModel | None":
    if not name or re.search("[/:]", name):
        return None  # MLflow refuses even to look for such a name.
    model: RegisteredModel | None = unless_missing(lambda: store.registry_client.get_registered_model(name))
    return model


def _scores(run: Run) -> dict[str, str]:
    """The UI's list of versions shows tags, and no metrics."""
    found = {}
    for part in ("cv", "test"):
        scored = run.scored_on(part)
        for name in (run.objective, *run.class_scores):
            value = scored.metric(f"{part}/{name}") if scored else None
            if value is not None:
                found[metric_key(f"{part}/{name}")] = f"{value:.4f}"
    return found


def _set_champion(store: Store, version: Version, former: list[int]) -> None:
    client = store.registry_client
    client.set_registered_model_alias(version.name, CHAMPION, str(version.number))
    client.set_registered_model_tag(version.name, _FORMER, json.dumps(former[-500:]))
    client.set_registered_model_tag(version.name, _LAST_PROMOTED, str(version.number))
    if CHALLENGER in version.aliases:
        client.delete_registered_model_alias(version.name, CHALLENGER)


def _former(store: Store, known: list[Version]) -> list[int]:
    """Return the champions before the present one, the latest last, though the alias was moved by hand."""
    tags, current = store.registry_client.get_registered_model(known[0].name).tags, champion_of(known)
    former: list[int] = json.loads(tags.get(_FORMER, "[]"))
    if _LAST_PROMOTED in tags:
        promoted = [int(tags[_LAST_PROMOTED])]
    else:
        # Release 0.1.0 did not note it: it is one that became champion and has not been replaced.
        winners = [old for old in known if old.tags.get(DECISION, Decision.REFUSED) != Decision.REFUSED]
        standing = [winner for winner in winners if winner.number not in former]
        promoted = [] if current in standing else [winner.number for winner in standing[-1:]]
    return former + [number for number in promoted if current is None or number != current.number]
