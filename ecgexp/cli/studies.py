"""`ecgexp studies`: the store's studies, or the deletion of one."""

import argparse
import json
import sys
import time
from datetime import datetime
from typing import TYPE_CHECKING, Any

from ecgexp.errors import EcgexpError
from ecgexp.runtime import collect_garbage_seldom
from ecgexp.wording import counted

if TYPE_CHECKING:
    from ecgexp.tracking.inventory import StudyOverview

_UNITS_S = {"day": 86_400, "hour": 3600, "minute": 60}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", nargs="?", choices=["delete"], help="default: list the studies")
    parser.add_argument("name", nargs="?", metavar="NAME", help="the study to delete for good")
    parser.add_argument("--json", action="store_true", help="print the list as JSON")
    parser.add_argument("--yes", action="store_true", help="delete without asking")
    parser.add_argument("--trust-code", action="store_true", help="no effect: this runs no model's code")


def run(arguments: argparse.Namespace) -> int:
    collect_garbage_seldom()
    from ecgexp.experiments.studies import list_studies
    from ecgexp.tracking.store import Store

    if arguments.action:
        return _delete(arguments.name, arguments.yes)
    found = [] if Store.locate().is_missing else list_studies(Store.open())
    if arguments.json:
        print(json.dumps({"studies": [_record(study) for study in found]}, indent=1))
    elif found:
        _print_studies(found)
    else:
        print("There are no studies here. Start one with `ecgexp train -m`.")
    return 0


def _delete(name: str | None, yes: bool) -> int:
    from ecgexp.experiments.studies import delete_study
    from ecgexp.tracking.store import Store

    if name is None:
        raise EcgexpError("Name the study to delete. `ecgexp studies` lists them.")
    store = Store.open()
    deleted = delete_study(store, name, lambda study: yes or _agrees(study))
    if deleted is None:
        print("Nothing was deleted.")
        return 1
    freed = f", which frees {_size(deleted.bytes)}."
    if store.is_server:
        freed = ". Its runs are in the server's bin, and `mlflow gc` on the server frees their files."
    print(f"Deleted {name}{freed} Its looks at test sets stay counted.")
    return 0


def _agrees(study: "StudyOverview") -> bool:
    files = "" if study.bytes is None else f" and {_size(study.bytes)} of files"
    question = f"Delete {study.name}, with {counted(study.trials, 'trial')}{files}, for good? [y/N] "
    print(question, end="", file=sys.stderr, flush=True)
    try:
        return input().strip().lower() in ("y", "yes")
    except EOFError:
        print(file=sys.stderr)
        raise EcgexpError(
            "Nobody answered, so nothing was deleted. Add --yes to skip the question."
        ) from None


def _record(study: "StudyOverview") -> dict[str, Any]:
    best = study.best
    return {
        "name": study.name,
        "state": study.state,
        "trials": study.trials,
        "best": best and best.value,
        "objective": best and best.objective,
        "last_used": datetime.fromtimestamp(study.used_s).astimezone().isoformat(timespec="seconds"),
        "bytes": study.bytes,
        "running": study.running,
        "simulated": any(winner.simulated for winner in study.winners),
    }


def _print_studies(found: list["StudyOverview"]) -> None:
    from ecgexp.reports.terminal import print_table

    rows = [["study", "state", "trials", "best", "last used", "size"]]
    for study in found:
        counts = [f"{study.trials:,}", _best(study), _age(time.time() - study.used_s), _size(study.bytes)]
        rows.append([study.name, study.state, *counts])
    print_table(rows, left=(0, 1, 3, 4))
    for study in found:
        if study.running:
            print(f"Running in {study.name}: {'; '.join(study.running)}")


def _best(study: "StudyOverview") -> str:
    best = study.best
    if best is None:
        return "-"
    marks = {
        f"best of {len(study.winners)} tasks": len(study.winners) > 1,
        "simulated": best.simulated,
        "patients on both sides": best.shares_patients,
    }
    remarks = "; ".join(mark for mark, applies in marks.items() if applies)
    return f"cv/{best.objective} {best.value:.4f}" + (f" ({remarks})" if remarks else "")


def _age(seconds: float) -> str:
    for unit, length in _UNITS_S.items():
        if seconds >= length:
            return f"{counted(int(seconds // length), unit)} ago"
    return "just now"


def _size(size: int | None) -> str:
    if size is None:
        return "-"
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{size / 1e6:.1f} MB"
