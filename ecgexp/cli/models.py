"""`ecgexp models`: registered versions and their aliases, or one version's model card."""

import argparse
import json
from contextlib import suppress
from datetime import datetime
from typing import TYPE_CHECKING, Any

from ecgexp.errors import EcgexpError

if TYPE_CHECKING:
    from ecgexp.registry.versions import Version
    from ecgexp.tracking.store import Store


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "name", nargs="?", help="NAME for its versions; NAME/3 or NAME@champion for a model card"
    )
    parser.add_argument("--json", action="store_true", help="print the versions as JSON")


def run(arguments: argparse.Namespace) -> None:
    from ecgexp.registry import versions as registry
    from ecgexp.tracking.store import Store

    store = Store.open_registry()
    name, which = registry.split_reference(arguments.name or "")
    if which:
        versions = [registry.find_version(store, arguments.name)]
    elif name:
        versions = registry.require_versions(store, name)
    else:
        versions = [version for name in registry.names(store) for version in registry.versions(store, name)]
    if arguments.json:
        print(json.dumps({"versions": [_record(store, version) for version in versions]}, indent=1))
    elif which:
        print(_card(store, versions[0]), end="")
    elif versions:
        _print_versions([_record(store, version) for version in versions])
    else:
        print("No model is registered. Register one with `ecgexp promote STUDY --as NAME`.")


def _card(store: "Store", version: "Version") -> str:
    """The description, which may be cut short, outlives the run and a change of the model's name."""
    with suppress(EcgexpError):
        card = version.run(store).artifact(version.card_artifact)
        if card:
            return card.decode()
    if not version.description:
        raise EcgexpError(f"{version} has no model card. Only `ecgexp promote` writes one.")
    return version.description


def _record(store: "Store", version: "Version") -> dict[str, Any]:
    from ecgexp.registry.versions import DECISION
    from ecgexp.tracking.tags import Tag

    try:
        run = version.run(store)
    except EcgexpError:
        run = None
    return {
        "name": version.name,
        "version": version.number,
        "aliases": list(version.aliases),
        "registered": datetime.fromtimestamp(version.created_s).astimezone().isoformat(timespec="seconds"),
        "gate": version.tags.get(DECISION),
        "reason": version.tags.get(Tag.REASON) or None,
        "objective": run and run.objective,
        "test": run and run.metric(f"test/{run.objective}"),
        "simulated": version.tags.get(Tag.SIMULATED) == "true",
        "patients_on_both_sides": version.tags.get(Tag.PATIENTS) == "shared",
        "run_id": version.run_id,
    }


def _print_versions(records: list[dict[str, Any]]) -> None:
    from ecgexp.reports.phrases import number
    from ecgexp.reports.terminal import print_table
    from ecgexp.tracking.runs import SHORT_ID

    rows = [["version", "aliases", "registered", "own test score", "run", "gate", "note"]]
    for record in records:
        marks = [mark.replace("_", " ") for mark in ("simulated", "patients_on_both_sides") if record[mark]]
        rows.append(
            [
                f"{record['name']}/{record['version']}",
                ", ".join(record["aliases"]),
                record["registered"][:16].replace("T", " "),
                "-" if record["test"] is None else f"{record['objective']} {number(record['test'])}",
                record["run_id"][:SHORT_ID],
                record["gate"] or "",
                "; ".join(filter(None, [*marks, record["reason"]])),
            ]
        )
    print_table(rows, left=range(len(rows[0])))
