"""A run keeps the user's code and the classifiers' folders that it names, so that a store is enough."""

import json
import logging
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

from ecgexp.extensions.snapshots import FrozenCode, is_pinned, load_snapshots, pin, save_snapshots, unpinned
from ecgexp.inference.classifier import CODE_FOLDER, carried_code
from ecgexp.registry.lookup import SHIPPED
from ecgexp.runner.stages import logged_folders, place_of
from ecgexp.tracking.outages import with_retries
from ecgexp.tracking.run_log import RunLog
from ecgexp.tracking.runs import Run
from ecgexp.tracking.tags import Tag
from ecgexp.training.recipe import Recipe

_FOLDER, _INDEX = "own_files", "index.json"
log = logging.getLogger(__name__)


def log_files(run: RunLog, recipe: Recipe) -> None:
    code, folders = list(filter(is_pinned, recipe.code())), _named_folders(recipe)
    if not code and not folders:
        return
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch, _FOLDER)
        root.mkdir()
        save_snapshots(code, root)
        for number, folder in enumerate(folders.values()):
            shutil.copytree(folder, root / f"classifier_{number}")
        (root / _INDEX).write_text(json.dumps({"code": code, "classifiers": list(folders)}))
        files = [file for file in root.rglob("*") if file.is_file()]
        run.attach({file.relative_to(scratch).as_posix(): file.read_bytes() for file in files})


@contextmanager
def logged_files(run: Run, only_missing: bool = False) -> Iterator[None]:
    """Let the run's own copies stand in for the working files. No code runs until it is used."""
    with tempfile.TemporaryDirectory() as scratch:
        code, root, folders = _fetched(run, Path(scratch))
        # First, so that code that is unchanged finds the data files beside it.
        working = {path: pin(unpinned(path)) for path in code}
        load_snapshots(code, root)
        if only_missing:
            code = [path for path in code if not is_pinned(working[path])]
            folders = {name: copy for name, copy in folders.items() if not Path(name).expanduser().exists()}
        edited = [unpinned(path) for path in code if is_pinned(working[path]) and working[path] != path]
        if edited:
            log.warning(
                "The code of %s has changed since run %s, whose own copy is used. For today's code, use "
                "`ecgexp train`, or repeat the run's config.yaml.",
                ", ".join(edited),
                run.id,
            )
        before = logged_folders.set(folders)
        try:
            with FrozenCode.of(code).in_use():
                yield
        finally:
            logged_folders.reset(before)


def _named_folders(recipe: Recipe) -> dict[str, Path]:
    trainers = [recipe.trainer, *(member.recipe.trainer for member in recipe.members)]
    names = [name for trainer in trainers for name in (trainer.init, *asdict(trainer.stages).values())]
    places = {name: place_of(name) for name in dict.fromkeys(names) if name}
    folders = {name: place for name, place in places.items() if isinstance(place, Path)}
    return {name: folder for name, folder in folders.items() if not folder.is_relative_to(SHIPPED)}


def _fetched(run: Run, scratch: Path) -> tuple[list[str], Path, dict[str, Path]]:
    """Return the pinned paths of its code, the folder of that code, and its classifiers' folders by name."""
    index = run.artifact(f"{_FOLDER}/{_INDEX}")
    if index is None:
        return *_carried_by_classifier(run, scratch), {}
    root = Path(with_retries(lambda: run.store.client.download_artifacts(run.id, _FOLDER, str(scratch))))
    listed = json.loads(index)
    folders = {name: root / f"classifier_{number}" for number, name in enumerate(listed["classifiers"])}
    return listed["code"], root, folders


def _carried_by_classifier(run: Run, scratch: Path) -> tuple[list[str], Path]:
    """A run of release 0.2.0 kept no copies, but its classifier has the builder, features and detector."""
    if "the code of" not in run.tags.get(Tag.INGREDIENTS, ""):
        return [], scratch
    holder = run if Tag.CLASSIFIER in run.tags else run.scored_on("test")
    if not (holder and holder.has_classifier()):
        return [], scratch
    from ecgexp.tracking.pyfunc import fetch_classifier

    folder = fetch_classifier(holder.tags[Tag.CLASSIFIER], scratch)
    return list(filter(is_pinned, carried_code(folder))), folder / CODE_FOLDER
