"""Tags that say which code and command made a run."""

import getpass
import shlex
import sys
from contextlib import suppress
from contextvars import ContextVar
from functools import cache
from importlib import metadata
from pathlib import Path

import ecgexp
from ecgexp.digests import digest, file_digest
from ecgexp.passwords import hide_passwords
from ecgexp.tracking.tags import FORMAT, Tag

_LIBRARIES = ("tensorflow", "keras", "torch", "numpy", "scipy", "optuna", "mlflow", "hydra-core")


typed_arguments: ContextVar[list[str]] = ContextVar("typed_arguments")
"""Set by a call from Python, to the arguments of the command that would do the same."""


def command_line() -> str:
    return hide_passwords(shlex.join(["ecgexp", *typed_arguments.get(sys.argv[1:])]))


@cache
def provenance() -> dict[str, str]:
    package = Path(ecgexp.__file__).parent
    tags: dict[str, str] = {
        Tag.FORMAT: str(FORMAT),
        Tag.VERSION: ecgexp.__version__,
        # Unlike a commit, this also tells edited checkouts apart, and it exists for a wheel.
        Tag.CODE: digest([file_digest(path) for path in sorted(package.rglob("*.py"))]),
        Tag.LIBRARIES: " ".join(_versions()),
        "mlflow.source.name": "ecgexp",
    }
    with suppress(OSError, KeyError):
        tags["mlflow.user"] = getpass.getuser()
    if (package.parent / ".git").exists():
        from mlflow.utils.git_utils import get_git_commit

        commit = get_git_commit(str(package.parent))
        if commit:
            tags["mlflow.source.git.commit"] = commit
    return tags


def _versions() -> list[str]:
    versions = []
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{name}=={metadata.version(name)}")
    return versions
