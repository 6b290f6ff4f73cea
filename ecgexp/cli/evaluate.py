"""`ecgexp evaluate`: scores a model on a database, from the raw signal."""

import argparse
import json
import math
import re
from typing import TYPE_CHECKING

from ecgexp.cli.predict import add_trust_code
from ecgexp.errors import EcgexpError

if TYPE_CHECKING:
    from ecgexp.experiments.evaluate import Evaluation
    from ecgexp.tracking.runs import Run

DEFAULT_NAME = "evaluations"
_KEYS = r"\+*(name|dataset(\.(records|exclude|also|leads?|path|mirror|options[\w.]*))?)="


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "words",
        nargs="+",
        metavar="[MODEL] KEY=VALUE",
        help="NAME, NAME@alias, NAME/3 or a folder (default: the shipped classifier); then dataset=, "
        "dataset.records=, .exclude=, .lead=, .path=, and name= for the MLflow experiment",
    )
    parser.add_argument("--unseen", action="store_true", help="leave out patients that it was trained on")
    parser.add_argument("--annotated", action="store_true", help="take beat positions from the reference")
    parser.add_argument(
        "--from",
        dest="start",
        type=float,
        default=0,
        metavar="SECONDS",
        help="default: 0; EC57 starts at 300",
    )
    add_trust_code(parser)
    parser.add_argument("--json", action="store_true", help="print the scores as JSON")


def run(arguments: argparse.Namespace) -> None:
    model, overrides = _split(arguments.words)
    if not 0 <= arguments.start < math.inf:
        raise EcgexpError(f"--from {arguments.start:g} is not a time in the record. Give seconds, 0 or more.")
    from ecgexp.config.compose import complete, compose
    from ecgexp.config.translate import to_recipe
    from ecgexp.experiments.evaluate import Evaluator
    from ecgexp.registry.lookup import describe_model, open_classifier
    from ecgexp.tracking.runs import Run
    from ecgexp.tracking.store import Store

    config = complete(compose(overrides))
    recipe = to_recipe(config)
    data = recipe.data
    classifier = open_classifier(model, arguments.trust_code)
    options = arguments.start, arguments.annotated, arguments.unseen, recipe.preparation.leads
    evaluator = Evaluator(
        _exact(model) or describe_model(None), classifier, data.selections, data.lead, *options
    )
    store = Store.open(create=True)
    found = evaluator.run(store, str(config["name"] or DEFAULT_NAME))
    logged = Run.of(store, store.client.get_run(found.run_id))
    (_print_json if arguments.json else _print_tables)(found, logged)


def _split(words: list[str]) -> tuple[str | None, list[str]]:
    model, overrides = (None, words) if "=" in words[0] else (words[0], words[1:])
    if other := [it for it in overrides if not re.match(_KEYS, it)]:
        raise EcgexpError(
            f"{other[0]} has no effect here: the model brings its own settings. "
            "Give dataset=, dataset.records, .exclude, .also, .lead, .path, .options or name=."
        )
    if not any(it.startswith("dataset=") for it in overrides):
        raise EcgexpError("Name the database to score on, such as dataset=svdb.")
    return model, overrides


def _exact(model: str | None) -> str | None:
    """An alias moves on, so the run records the version."""
    from ecgexp.registry.lookup import locate

    return model and str(locate(model)).removeprefix("models:/")


def _print_json(found: "Evaluation", run: "Run") -> None:
    from ecgexp.evaluation import ec57
    from ecgexp.evaluation.intervals import estimates
    from ecgexp.reports.ranking import defined

    result = {
        "run_id": run.id,
        "simulated": run.simulated,
        "patients_on_both_sides": run.shares_patients,
        "test_looks": run.looks(),
        "unlabelled_records": found.unlabelled,
        "scores": {name: defined(it) for name, it in estimates(found.predictions).items()},
        "ec57": None,
    }
    if found.matrices:
        limits = {
            name: defined(it) for name, it in ec57.gross_estimates(found.matrices, found.patients).items()
        }
        result["ec57"] = ec57.summary(found.matrices) | {"intervals": limits}
    print(json.dumps(result, indent=1))


def _print_tables(found: "Evaluation", run: "Run") -> None:
    from ecgexp.evaluation.intervals import estimates, support
    from ecgexp.reports import phrases
    from ecgexp.reports.ec57_tables import print_ec57, print_gross
    from ecgexp.reports.score_tables import class_rows
    from ecgexp.reports.terminal import print_table

    if found.matrices:
        print_ec57(found.matrices)
        print_gross(found.matrices, found.patients)
    print(
        f"The model's classes, on the {'beats that were found' if found.matrices else 'labelled recordings'}:"
    )
    evidence = support(found.predictions)
    print_table(class_rows(estimates(found.predictions), evidence))
    notes = phrases.thin_evidence(evidence)
    if found.unlabelled:
        fate = "their beats count as missed" if found.matrices else "they are left out"
        notes.append(f"{phrases.counted(len(found.unlabelled), 'record')} could not be labelled; {fate}.")
    print(
        "\n".join([*notes, phrases.looks(run.looks()), *phrases.run_caveats(run), f"Logged as run {run.id}."])
    )
