"""The manual builds, its links lead somewhere, and its commands are ones that ecgexp takes."""

import argparse
import inspect
import re
import runpy
import shlex
import subprocess
import sys
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from importlib import import_module
from pathlib import Path
from threading import Thread

import pytest

import ecgexp
from ecgexp.cli.hydra_flags import spelled_out
from ecgexp.config.unused_settings import run_config
from ecgexp.search.sweep import read_sweeps

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted([*ROOT.glob("ecgexp/shipped/**/*.md"), *ROOT.glob("docs/**/*.md")])]
HIDDEN_PIXELS = "table => Math.max(table.scrollWidth, table.offsetWidth) - table.parentElement.clientWidth"


def commands(page):
    """Those with a shell variable or a placeholder in capitals are patterns, and not commands."""
    blocks = "".join(re.findall(r"```sh\n(.*?)```", page.read_text(), re.DOTALL)).replace("\\\n", " ")
    lines = [line for line in blocks.splitlines() if line.lstrip().startswith("ecgexp ") and "$" not in line]
    found = [shlex.split(line, comments=True)[1:] for line in lines]
    return [words for words in found if "OVERRIDES" not in words]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    subprocess.run([sys.executable, "-m", "mkdocs", "build", "-d", folder], cwd=ROOT, check=True)
    return folder


@pytest.mark.long
def test_the_reference_describes_flags_settings_and_results(site):
    assert "--trust-code" in (site / "reference/commands.html").read_text()
    assert "--trust-code" in (site / "search/search_index.json").read_text()
    assert "residual blocks" in (site / "reference/settings.html").read_text()
    assert "more_than_noise" in (site / "reference/python.html").read_text()


@pytest.mark.long
def test_the_widest_tables_are_not_cut_off_on_a_laptop(site, page):
    page.set_viewport_size({"width": 1280, "height": 800})
    for name in ("index", "results", "intervals"):
        page.goto((site / f"{name}.html").as_uri())
        assert max(page.eval_on_selector_all("table", f"all => all.map({HIDDEN_PIXELS})")) <= 2, name


@pytest.mark.long
def test_the_search_finds_a_setting_a_flag_a_record_and_a_function(site, page):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=site)) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        page.goto(f"http://127.0.0.1:{server.server_port}/search.html?q=patience")
        found = page.locator("#mkdocs-search-results a[href*='settings.html']").first
        assert found.inner_text() in ("trainer", "Settings")
        for query in ("--review", "mitdb:201", "ecgexp.run_study"):
            page.goto(f"http://127.0.0.1:{server.server_port}/search.html?q={query}")
            address = page.locator("#mkdocs-search-results a").first.get_attribute("href")
            assert query.removeprefix("ecgexp.") in (site / address.partition("#")[0]).read_text()
        server.shutdown()


def test_a_setting_without_a_description_stops_the_build(tmp_path):
    table = runpy.run_path(ROOT / "scripts/reference.py")["table"]
    (tmp_path / "new.yaml").write_text("depth: 3\n")
    with pytest.raises(ValueError, match="does not describe depth"):
        table(tmp_path / "new.yaml", {})


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.stem, marks=[] if page.parent == ROOT else pytest.mark.long)
        for page in PAGES
        if commands(page)
    ],
)
def test_its_commands_have_real_flags_and_settings(page, request):
    for name, *words in commands(page):
        if "dataset=records" in words:  # Its settings depend on what the folder holds.
            words = [word for word in words if not word.startswith("dataset.path=")]
            words.append(f"dataset.path={request.getfixturevalue('chapman_sample')}")
        if "dataset=table" in words:
            table, folder = request.getfixturevalue("awkward"), request.getfixturevalue("tmp_path")
            rows = (table / "mitbih_train.csv").read_text().splitlines(keepends=True)
            for start, part in enumerate(("train", "test")):
                (folder / f"mitbih_{part}.csv").write_text("".join(rows[start::2]))
            words = [word.replace("=mitbih_", f"={folder}/mitbih_") for word in words]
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
