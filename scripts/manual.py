"""A MkDocs hook that adds the reference, made from the code, and the linked files outside docs/."""

import argparse
import dataclasses
import inspect
import os
import posixpath
import re
from importlib import import_module
from pathlib import Path

from mkdocs.structure.files import File

import ecgexp
from ecgexp.cli.main import COMMANDS

ROOT = Path(__file__).parents[1]
PAGES = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")


def on_files(files, config):
    pages = {"reference/commands.md": commands(), "reference/settings.md": settings()}
    pages["reference/python.md"] = python()
    waiting = [*PAGES, *(f"docs/{file.src_uri}" for file in files.documentation_pages())]
    while waiting:
        if (place := page_of(source := waiting.pop())) not in pages:
            pages[place] = relinked(source, waiting)
    for place, text in pages.items():
        if original := files.get_file_from_path(place):
            files.remove(original)
        files.append(File.generated(config, place, content=text))
    return files


def page_of(source):
    if source.startswith("docs/"):
        return source.removeprefix("docs/")
    return PAGES.get(source) or f"source/{source}.md"


def relinked(source, waiting):
    """Return a file as a page. Links that work in the repository are made to work on the site."""
    path = ROOT / source
    if path.is_dir():
        return f"# {source}\n\n" + "".join(listing(file, "##") for file in sorted(path.glob("*.py")))
    if path.suffix != ".md":
        return listing(path, "#")

    def relink(link):
        target = posixpath.normpath(posixpath.join(posixpath.dirname(source), link[0]))
        if not target.startswith("docs/") and (ROOT / target).exists():
            waiting.append(target)
        return posixpath.relpath(page_of(target), posixpath.dirname(page_of(source)) or ".")

    return LINK.sub(relink, path.read_text())


def listing(path, heading):
    return f"{heading} {path.relative_to(ROOT)}\n\n```\n{path.read_text()}```\n\n"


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
    files = sorted((ROOT / "conf").rglob("*.yaml"), key=lambda file: (len(file.parts), file))
    intro = (
        "# Settings\n\nEvery key with its default. [Configuration](../configuration.md) explains them.\n\n"
    )
    return intro + "".join(listing(file, "##") for file in files)


def python():
    return "# Python interface\n\n" + "".join(entry(getattr(ecgexp, name), "##") for name in ecgexp.__all__)


def entry(member, heading):
    text = f"{heading} `{member.__name__}`\n\n"
    if inspect.isfunction(member) or dataclasses.is_dataclass(member):
        signature = inspect.signature(member)
        bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
        text += f"```\n{member.__name__}{inspect.Signature(bare)}\n```\n\n"
    summary, _, arguments = inspect.getdoc(member).partition("Args:\n")
    text += summary + "\n" + re.sub(r"(?m)^ {4}(\w+):", r"- `\1`:", arguments) + "\n\n"
    methods = [each for name, each in vars(member).items() if inspect.isfunction(each) and name[0] != "_"]
    return text + "".join(entry(method, "###") for method in methods if method.__doc__)
