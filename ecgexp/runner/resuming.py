"""Which checkpoints belong to a run, and when they are thrown away."""

import logging
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from ecgexp.digests import digest
from ecgexp.runner.setup import Setup, ingredients
from ecgexp.tracking.provenance import provenance
from ecgexp.tracking.run_log import is_from_outside
from ecgexp.tracking.store import Store
from ecgexp.tracking.tags import Tag
from ecgexp.training.checkpoints import Checkpoint

_KEPT_S = 14 * 24 * 3600
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Checkpoints:
    folder: Path

    @classmethod
    def of(cls, store: Store, experiment: str, setup: Setup) -> "Checkpoints":
        """Only the same settings, beats, code and libraries find them again."""
        config, recipe, task = setup
        settings = [config[key] for key in ("dataset", "model", "trainer", "protocol", "seed", "definitions")]
        code = [ingredients(recipe), provenance()[Tag.CODE], provenance()[Tag.LIBRARIES]]
        name = digest(
            experiment, settings, config["search"]["objective"], task.id, task.examples.fingerprint, code
        )
        return cls(store.folder / "checkpoints" / f"{experiment}-{name}")

    def named(self, stage: str) -> Checkpoint:
        path = self.folder / f"{stage}.npz"
        if path.exists():
            log.info("Carrying on from a checkpoint of the %s.", stage.partition("-")[0])
        return Checkpoint(path)

    @contextmanager
    def until_ended(self) -> Iterator[None]:
        """Keep them only for a run that is cut short from outside."""
        try:
            yield
        except Exception as error:
            if not is_from_outside(error):
                self._clear()
            raise
        self._clear()

    def _clear(self) -> None:
        for folder in self.folder.parent.glob("*"):
            with suppress(OSError):
                if folder == self.folder or time.time() - folder.stat().st_mtime > _KEPT_S:
                    shutil.rmtree(folder)
