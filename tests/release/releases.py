"""A release's own code, from git, in a process that stays for many calls.

That process imports this module before it knows where the code is, so ecgexp cannot be imported here.
"""

import io
import os
import subprocess
import sys
import tarfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import chdir, contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from multiprocessing import get_context
from pathlib import Path

RELEASES = {"0.1.0": "2577fb9", "0.2.0": "1f5f7dc"}
LATEST = "0.2.0"


@dataclass(frozen=True)
class Release:
    code: Path
    environment: dict
    process: ProcessPoolExecutor

    def call(self, function, *arguments, cwd=None):
        """Return what the function gives with the release's code, and not with this checkout's conf/."""
        return self.process.submit(_call, (cwd or self.code).absolute(), function, *arguments).result()


@contextmanager
def checked_out(version, folder):
    commit, code = RELEASES[version], folder / "code"
    archive = subprocess.run(["git", "archive", commit], cwd=Path(__file__).parents[2], capture_output=True)
    assert archive.returncode == 0, f"This needs a clone whose history holds {commit}."
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(code, filter="data")
    # With one cache, today's code would be spared preparing the beats, and a change there would not show.
    environment = {"PYTHONPATH": str(code), "ECGEXP_CACHE": str(folder / "cache")}
    with ProcessPoolExecutor(1, get_context("spawn"), _start, [environment]) as process:
        assert process.submit(_origin).result().is_relative_to(code)
        yield Release(code, environment, process)


def save_ensemble(folder, *members):
    """With the internals of 0.2.0, since a study of a few patients cannot be relied on to keep one."""
    from ecgexp.experiments.setup import Setup

    from ecgexp.config.compose import complete, compose
    from ecgexp.config.members import ensemble_config
    from ecgexp.training.final_fit import refit
    from ecgexp.training.observer import Observer

    first, second = (Setup.of(complete(compose(member))).config for member in members)
    setup = Setup.of(ensemble_config(first, [(first, 0.75, 1), (second, 0.25, 1)]))
    refit(setup.recipe, setup.task, 1, Observer()).classifier.save(folder)


def _start(environment):
    os.environ.update(environment)
    sys.path.insert(0, environment["PYTHONPATH"])
    warnings.simplefilter("ignore")


def _origin():
    return Path(find_spec("ecgexp").origin)


def _call(folder, function, *arguments):
    sys.path.append(str(folder))
    with chdir(folder):
        return function(*arguments)
