"""`ecgexp data`: fetches a database, counts its beats and patients, or exports them."""

import argparse
import json
import logging
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ecgexp.cli.hydra_flags import add_config_flags, config_flags
from ecgexp.errors import EcgexpError

if TYPE_CHECKING:
    from ecgexp.training.recipe import Recipe

log = logging.getLogger(__name__)

_FORMATS = (".npz", ".parquet", ".csv")
_HELP = """examples:
  ecgexp data fetch mitdb
  ecgexp data fetch ltafdb model=timing_net
  ecgexp data describe dataset.scheme=7
  ecgexp data export protocol=dechazal --out beats.npz
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", choices=["fetch", "describe", "export"])
    parser.add_argument(
        "settings", nargs="*", metavar="NAME|KEY=VALUE", help="a database, and settings as for train"
    )
    parser.add_argument("--json", action="store_true", help="describe as JSON")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="export to this .npz, .parquet or .csv file (default: ./beats.npz)",
    )
    parser.add_argument(
        "--format",
        choices=[ending[1:] for ending in _FORMATS],
        help="in place of --out, export to ./beats.FORMAT",
    )
    add_config_flags(parser)
    parser.epilog = _HELP


def run(arguments: argparse.Namespace) -> None:
    overrides = [*config_flags(arguments), *(word for word in arguments.settings if "=" in word)]
    names = [word for word in arguments.settings if "=" not in word]
    if arguments.action == "export":
        _export(arguments, names, overrides)
        return
    if arguments.out or arguments.format:
        raise EcgexpError("--out and --format go with `ecgexp data export`.")
    for choice in [[f"dataset={name}"] for name in names] or [[]]:
        if arguments.action == "fetch":
            _fetch([*choice, *overrides])
        else:
            _describe([*choice, *overrides], arguments.json)


def _export(arguments: argparse.Namespace, names: list[str], overrides: list[str]) -> None:
    from ecgexp.config.unused_settings import run_config

    files = [name for name in names if name.lower().endswith(_FORMATS)]
    if files:
        raise EcgexpError(
            f"Write --out {files[0]} to export to it, or dataset=table dataset.path={files[0]} to read it."
        )
    if len(names) > 1:
        raise EcgexpError(
            f"An export holds one task. To join databases, write {names[0]} dataset.also=[{names[1]}]."
        )
    path = arguments.out or Path()
    path = path / f"beats.{arguments.format or 'npz'}" if path.is_dir() else path
    endings = [f".{arguments.format}"] if arguments.format else _FORMATS
    if path.suffix.lower() not in endings:
        raise EcgexpError(f"--out {path} does not end in {' or '.join(endings)}. Name such a file.")
    config = run_config([*(f"dataset={name}" for name in names), *overrides])
    from ecgexp.experiments.data_export import export_task

    beats = export_task(config, path)
    print(
        f"Wrote {path}: {len(beats.labels):,} beats of shape {beats.windows.shape[1:]} in the classes "
        f"{', '.join(beats.classes)}, with {len(beats.folds)} folds and {len(beats.test):,} test beats."
    )


def _recipe(overrides: list[str]) -> "Recipe":
    from ecgexp.config.compose import complete, compose

    config = complete(compose(overrides))  # A mistyped key is named before the slow imports.
    from ecgexp.runner.setup import recipe_of

    return recipe_of(config)


def _fetch(overrides: list[str]) -> None:
    recipe = _recipe(overrides)
    for selection in recipe.data.selections:
        database = selection.source.open()
        files = [recipe.reading.files(database, record) for record in selection.resolve(database)]
        place = f" in {files[0][0].parent}" if files else ""
        print(f"{selection.source.name}: {len(files)} records{place}\n{selection.source.credit}")


def _describe(overrides: list[str], as_json: bool) -> None:
    recipe = _recipe(overrides)
    from ecgexp.beats.preparation import Preparation
    from ecgexp.beats.window import Window
    from ecgexp.recordings.databases.database import NoSignalError
    from ecgexp.reports.terminal import print_table
    from ecgexp.training.task import recipe_examples

    try:
        beats = recipe_examples(recipe)
    except NoSignalError as error:
        if recipe.data.positions.positions != "annotations":
            raise
        log.warning("%s Counting the annotations.", error.fact)
        times_only = Preparation(100, Window(0, 0), signal="intervals")
        beats = recipe_examples(replace(recipe, preparation=times_only))
    scheme, present = recipe.data.scheme, beats.target.present(beats.truth).T
    classes = {name: beats.table["patient"][rows] for name, rows in zip(scheme.names, present, strict=True)}
    facts: dict[str, Any] = {
        "databases": list(beats.table["database"].unique()),
        "scheme": scheme.name,
        "simulated": beats.simulated,
        "leads": list(beats.table["lead"].unique()),
        "counts": {name: len(patients) for name, patients in classes.items()},
        "patients": {name: patients.nunique() for name, patients in classes.items()},
        "missed_share": beats.missed_share,
        "fingerprint": beats.fingerprint,
    }
    if as_json:
        print(json.dumps(facts, indent=2))
        return
    print(f"{' and '.join(facts['databases'])}, scheme {facts['scheme']}, leads {', '.join(facts['leads'])}")
    rows = [["class", "symbols", f"{recipe.kind.noun}s", "patients", "most in one patient"]]
    for name, patients in [*classes.items(), ("all", beats.table["patient"])]:
        largest = f"{patients.value_counts().max() / len(patients):.0%}" if len(patients) else ""
        symbols = " ".join(scheme.classes.get(name, ()))
        rows.append([name, symbols, f"{len(patients):,}", f"{patients.nunique():,}", largest])
    print_table(rows, left=(0, 1))
    if not beats.knows_patients:
        print("The table names no patients, so each distinct beat counts as one.")
    if beats.missed_share is not None:
        print(f"The detector missed {beats.missed_share:.2%} of the annotated beats.")
    if recipe.data.caps and not recipe.data.cap_before_split:
        print("Caps apply inside each training fold, so these counts do not show them.")
