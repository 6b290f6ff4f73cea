"""`ecgexp data`: fetches a database, or counts its beats and patients."""

import argparse
import json
from typing import Any


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", choices=["fetch", "describe"])
    parser.add_argument(
        "settings", nargs="*", metavar="NAME|KEY=VALUE", help="a database, and settings as for train"
    )
    parser.add_argument("--json", action="store_true", help="describe as JSON")
    parser.epilog = "examples:\n  ecgexp data fetch mitdb\n  ecgexp data describe dataset.scheme=7"


def run(arguments: argparse.Namespace) -> None:
    overrides = [it for it in arguments.settings if "=" in it]
    for choice in [[f"dataset={it}"] for it in arguments.settings if "=" not in it] or [[]]:
        if arguments.action == "fetch":
            _fetch([*choice, *overrides])
        else:
            _describe([*choice, *overrides], arguments.json)


def _fetch(overrides: list[str]) -> None:
    from ecgexp.config.compose import complete, compose

    config = complete(compose(overrides))
    from ecgexp.experiments.setup import recipe_of

    for selection in recipe_of(config).data.selections:
        database = selection.source.open()
        files = [database.files(record) for record in selection.resolve(database)]
        place = f" in {files[0][0].parent}" if files else ""
        print(f"{selection.source.name}: {len(files)} records{place}\n{selection.source.credit}")


def _describe(overrides: list[str], as_json: bool) -> None:
    from ecgexp.config.compose import complete, compose

    config = complete(compose(overrides))
    from ecgexp.experiments.setup import recipe_of
    from ecgexp.reports.terminal import print_table
    from ecgexp.training.task import recipe_beats

    recipe = recipe_of(config)
    beats = recipe_beats(recipe)
    classes = {name: beats.table["patient"][beats.labels == i] for i, name in enumerate(beats.scheme.names)}
    facts: dict[str, Any] = {
        "databases": list(beats.table["database"].unique()),
        "scheme": beats.scheme.name,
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
    rows = [["class", "symbols", "beats", "patients", "most in one patient"]]
    for name, patients in [*classes.items(), ("all", beats.table["patient"])]:
        largest = f"{patients.value_counts().max() / len(patients):.0%}" if len(patients) else ""
        symbols = " ".join(beats.scheme.classes.get(name, ()))
        rows.append([name, symbols, f"{len(patients):,}", f"{patients.nunique():,}", largest])
    print_table(rows, left=(0, 1))
    if beats.missed_share is not None:
        print(f"The detector missed {beats.missed_share:.2%} of the annotated beats.")
    if recipe.data.caps and not recipe.data.cap_before_split:
        print("Caps apply inside each training fold, so these counts do not show them.")
