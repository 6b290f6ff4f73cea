"""The manual's reference pages, made from the parsers, the files in conf/ and the docstrings."""

import argparse
import html
import os
import re
from importlib import import_module
from itertools import takewhile
from pathlib import Path

import yaml

import ecgexp
from ecgexp.cli.main import COMMANDS
from ecgexp.config.compose import GROUPS
from ecgexp.config.keys import as_text, flatten

CONF = Path(__file__).parents[1] / "conf"
# Where the keys that a group's files share are described.
BASES = ("_base.yaml", "default.yaml", "estimator.yaml")
SHARED_FILES = {"dataset/_records": "Every dataset of whole records"}
"""The headings of the files that others build on, and that are no choice themselves."""
KEY_LINE = re.compile(r"(?P<indent> *)(?P<name>\w+):.*?(?:  # (?P<comment>.*))?")
RETURNED = {
    "ecgexp.api.results.RunResult": None,
    "ecgexp.api.results.StudyResult": None,
    "ecgexp.api.results.ComparisonResult": None,
    "ecgexp.api.results.PromotionResult": ["name", "version", "champion", "reasons"],
    "ecgexp.experiments.prepared.PreparedBeats": None,
    "ecgexp.inference.classifier.Classifier": ["classes"],
}
"""The classes that the public functions return, with their public members where not all are."""


def pages():
    return {
        "reference/commands.md": commands(),
        "reference/settings.md": settings(),
        "reference/studies.md": studies(),
        "reference/python.md": python(),
    }


def commands():
    os.environ["COLUMNS"] = "90"
    text = "# Commands\n\n"
    for name, summary in COMMANDS.items():
        parser = argparse.ArgumentParser(
            f"ecgexp {name}", formatter_class=argparse.RawDescriptionHelpFormatter
        )
        import_module(f"ecgexp.cli.{name}").configure(parser)
        text += (
            f"## ecgexp {name}\n\n{summary[0].upper()}{summary[1:]}.\n\n```\n{parser.format_help()}```\n\n"
        )
    return text


def settings():
    text = "# Settings\n\nEvery key and its default. [Studies](../studies.md) shows how to set them.\n\n"
    text += table(CONF / "ecgexp.yaml", described(CONF / "ecgexp.yaml"))
    bases = {group: [file for name in BASES for file in (CONF / group).glob(name)] for group in GROUPS}
    shared = {key: why for files in bases.values() for file in files for key, why in described(file).items()}
    for group in GROUPS:
        base, *others = sorted(
            (CONF / group).glob("*.yaml"), key=lambda file: (file != bases[group][0], file)
        )
        text += f"## {group}\n\n" + table(base, shared)
        # The databases share a few readers, so an option is described where it is first used.
        options = {key: why for file in others for key, why in described(file).items() if ".options." in key}
        for file in others:
            title = SHARED_FILES.get(f"{group}/{file.stem}", f"{group}={file.stem}")
            text += f"### {title}\n\n{summary(file)}\n\n" + table(file, options | shared | described(file))
    text += "## Schemes\n\n"
    for file in sorted((CONF / "scheme").glob("*.yaml")):
        text += f"### dataset.scheme={file.stem}\n\n```\n{file.read_text()}```\n\n"
    return text


def studies():
    files = sorted((CONF.parent / "studies").glob("*.yaml"))
    return "# Study files\n\n" + "".join(
        f"## study={file.stem}\n\n```\n{file.read_text()}```\n\n" for file in files
    )


def summary(file):
    """Return the comment that a file begins with."""
    lines = takewhile(lambda line: line.startswith("#"), file.read_text().splitlines())
    return cell(" ".join(line.lstrip("# ") for line in lines if "@package" not in line))


def prefix(file):
    is_global = file.parent.name not in GROUPS or file.read_text().startswith("# @package _global_")
    return "" if is_global else f"{file.parent.name}."


def described(file):
    """Return the comment at the end of each key's line."""
    comments, path = {}, []
    for line in filter(None, map(KEY_LINE.fullmatch, file.read_text().splitlines())):
        path[len(line["indent"]) // 2 :] = [line["name"]]
        if line["comment"]:
            comments[prefix(file) + ".".join(path)] = line["comment"]
    return comments


def table(file, meanings):
    """Raise where a key has no meaning, so that the manual does not build without one."""
    content = yaml.safe_load(file.read_text())
    values = flatten({key: content[key] for key in content if key not in ("defaults", "hydra")}, prefix(file))
    text = "| Key | Default | Meaning |\n|---|---|---|\n"
    for key, value in values.items():
        # The entries of a mapping, such as dataset.groups.ds1, are described by the mapping.
        meaning = meanings.get(key) or (key.count(".") > 1 and meanings.get(key.rpartition(".")[0]))
        if not meaning:
            raise ValueError(f"{file} does not describe {key}. End its line with a comment.")
        shown = "required" if value == "???" else as_text(value).replace(",", ", ").replace(",  ", ", ")
        text += f"| `{key}` | {cell(shown)} | {cell(meaning)} |\n"
    return text + "\n"


def cell(text):
    return re.sub(r"[|*_\[\]]", lambda mark: f"&#{ord(mark[0])};", html.escape(text))


def python():
    text = "# Python interface\n\n[From Python](../python.md) shows these in use.\n\n"
    text += "".join(
        f"::: ecgexp.{name}\n\n" for name in sorted(ecgexp.__all__, key=str.islower, reverse=True)
    )
    text += "## What they return\n\nThese classes are not for importing or constructing.\n\n"
    for path, members in RETURNED.items():
        options = {"heading_level": 3, "members": members}
        text += f"::: {path}\n    options: {yaml.safe_dump(options, default_flow_style=True, width=999)}\n"
    return text
