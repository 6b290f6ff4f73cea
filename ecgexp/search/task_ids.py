"""Tells a study's tasks apart by what they hold, and finds them again when it resumes.

A task's id stands for the beats, labels and folds that it is cross-validated on. Two tasks can agree in
those and differ in their signal or their test set. The first then keeps the id and later ones get a suffix,
so which is which has to be read from the stored study.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypedDict

from ecgexp.beats.cache import content_digest
from ecgexp.config.keys import as_text
from ecgexp.digests import digest
from ecgexp.search.space import Point
from ecgexp.tracking.tags import folds_id
from ecgexp.training.recipe import Recipe
from ecgexp.training.task import Task

# These can change how the files are read, or what is learned from or tested on, but not the folds.
BEYOND_FOLDS = re.compile(
    r"dataset(\.(options\..*|lead|exclude))?|protocol(\.test_(dataset|records|lead)|\.train_share)?"
)

Stored = Mapping[str, Any]
"""What a task's Optuna study says of it: `task`, `label` and, unless it is from release 0.1.0, `content`."""


class Content(TypedDict):
    """What a task holds besides its folds. No path is part of it."""

    learned: str
    tested: str | None
    """None while `protocol.test` is off, since the test files need not be there then."""


@dataclass(frozen=True)
class TaskPlan:
    id: str
    point: Point
    """The searched values that make this task."""
    tags: dict[str, str]
    """For a trial that fails before it can describe itself."""
    content: Content
    place: dict[str, Any]
    """The settings that say where its data lies now, which may not be where a trial found it."""

    @property
    def label(self) -> str:
        return " ".join(f"{key}={as_text(value)}" for key, value in self.point.items())


def content_of(recipe: Recipe, task: Task, point: Point) -> Content:
    files = []
    for selection in recipe.data.selections:
        database = selection.source.open()
        files += [
            path for record in selection.resolve(database) for path in recipe.reading.files(database, record)
        ]
    searched = {key: value for key, value in point.items() if BEYOND_FOLDS.fullmatch(key)}
    tested = task.examples.fingerprint if recipe.protocol.test else None
    return Content(learned=digest(content_digest(files), searched), tested=tested)


def fitting_by_content(earlier: Stored, tasks: Mapping[int, TaskPlan]) -> list[int]:
    return [number for number, task in tasks.items() if _agree(earlier["content"], task.content)]


def _agree(one: Content, other: Content) -> bool:
    tested = {one["tested"], other["tested"]} - {None}
    return one["learned"] == other["learned"] and len(tested) < 2


def with_ids(
    tasks: Sequence[TaskPlan],
    stored: Sequence[Stored] = (),
    fitting: Callable[[Stored, Mapping[int, TaskPlan]], list[int]] = fitting_by_content,
) -> tuple[TaskPlan, ...]:
    """Give each task the id under which it is stored, or else one that is free.

    `fitting` returns the numbers of the candidates that a stored task could be.
    """
    found: dict[int, TaskPlan] = {}
    for earlier in stored:
        candidates = {
            number: task
            for number, task in enumerate(tasks)
            if number not in found and folds_id(task.id) == folds_id(earlier["task"])
        }
        if possible := fitting(earlier, candidates):
            match = min(possible, key=lambda number: tasks[number].label != earlier["label"])
            content = tasks[match].content.copy()
            content["tested"] = content["tested"] or earlier.get("content", {}).get("tested")
            found[match] = replace(tasks[match], id=earlier["task"], content=content)
    taken = {earlier["task"] for earlier in stored}
    for number, task in enumerate(tasks):
        if number not in found:
            plain = folds_id(task.id)
            free = f"{plain}-{digest(task.content)[:6]}" if plain in taken else plain
            found[number] = replace(task, id=free)
            taken.add(plain)
    return tuple(found[number] for number in range(len(tasks)))
