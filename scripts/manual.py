"""A MkDocs hook that adds the reference, and the linked files outside docs/."""

import posixpath
import re
from pathlib import Path

import reference
from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
PAGES = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")


def on_files(files, config):
    pages = reference.pages()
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
