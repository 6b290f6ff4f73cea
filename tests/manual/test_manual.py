"""The manual builds, its links lead somewhere, and its commands are ones that ecgexp takes."""

import argparse
import inspect
import re
import shlex
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import ecgexp
from ecgexp.cli.hydra_flags import spelled_out
from ecgexp.config.effects import run_config
from ecgexp.search.sweep import read_sweeps

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "ecgexp/shipped/README.md", *sorted((ROOT / "docs").glob("*.md"))]


def commands(page):
    """Those with a shell variable or a placeholder in capitals are patterns, and not commands."""
    blocks = "".join(re.findall(r"```sh\n(.*?)```", page.read_text(), re.DOTALL)).replace("\\\n", " ")
    lines = [line for line in blocks.splitlines() if line.lstrip().startswith("ecgexp ") and "$" not in line]
    found = [shlex.split(line, comments=True)[1:] for line in lines]
    return [words for words in found if "OVERRIDES" not in words]


def test_the_site_builds_without_a_warning(tmp_path):
    subprocess.run([sys.executable, "-m", "mkdocs", "build", "-d", tmp_path], cwd=ROOT, check=True)
    assert "--trust-code" in (tmp_path / "search/search_index.json").read_text()


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.stem)
def test_its_commands_have_real_flags_and_settings(page):
    for name, *words in commands(page):
        parser = argparse.ArgumentParser()
        import_module(f"ecgexp.cli.{name}").configure(parser)
        arguments = parser.parse_intermixed_args(spelled_out(words) if name == "train" else words)
        if name == "train" and not any(word.startswith("--") or "launcher" in word for word in words):
            (read_sweeps if arguments.multirun else run_config)(arguments.overrides)


@pytest.mark.parametrize("name", [name for name in ecgexp.__all__ if name.islower()])
def test_every_public_parameter_is_described(name):
    function = getattr(ecgexp, name)
    described = re.findall(r"(?m)^ {4}(\w+):", inspect.getdoc(function))
    assert described == list(inspect.signature(function).parameters)
