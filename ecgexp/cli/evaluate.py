"""`ecgexp evaluate`: scores a model on a database, from the raw signal."""

import argparse
import json
import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ecgexp.cli.predict import add_trust_code
from ecgexp.errors import EcgexpError
from ecgexp.wording import counted
from ecgexp.writing import replacing

if TYPE_CHECKING:
    from ecgexp.evaluation.intervals import Estimate
    from ecgexp.evaluation.outcome import Evaluation
    from ecgexp.tracking.runs import Run

DEFAULT_NAME = "evaluations"
_SNRS_DB = (24, 18, 12, 6, 0, -6)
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
    parser.add_argument(
        "--times",
        action="store_true",
        help="read only annotations, and score the rhythm stage on their times",
    )
    parser.add_argument(
        "--stress",
        nargs="?",
        const="em",
        choices=("em", "ma", "bw"),
        help="score again with recorded noise: electrode motion (the default), muscle, or baseline wander",
    )
    parser.add_argument(
        "--snr",
        type=float,
        nargs="+",
        metavar="DB",
        help="its signal-to-noise ratios (default: 24 18 12 6 0 -6)",
    )
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="write the stress test's plot to this .png too"
    )
    add_trust_code(parser)
    parser.add_argument("--json", action="store_true", help="print the scores as JSON")


def run(arguments: argparse.Namespace) -> None:
    model, overrides = _split(arguments.words)
    if not 0 <= arguments.start < math.inf:
        raise EcgexpError(f"--from {arguments.start:g} is not a time in the record. Give seconds, 0 or more.")
    if (arguments.snr or arguments.plot) and not arguments.stress:
        raise EcgexpError("--snr and --plot belong to the stress test. Add --stress.")
    snrs = sorted(set(arguments.snr or _SNRS_DB), reverse=True)
    if not all(-60 <= snr <= 120 for snr in snrs):
        raise EcgexpError("--snr takes ratios from -60 to 120 dB.")
    if arguments.plot and arguments.plot.suffix.lower() != ".png":
        raise EcgexpError(f"--plot {arguments.plot} does not end in .png. Name such a file.")
    from ecgexp.config.compose import complete, compose
    from ecgexp.config.translate import to_recipe
    from ecgexp.experiments.evaluate import Evaluator
    from ecgexp.registry.lookup import describe_model, open_classifier
    from ecgexp.tracking.runs import Run
    from ecgexp.tracking.store import Store

    composed = compose(overrides)
    classifier = open_classifier(model, arguments.trust_code)
    column = classifier.description.scheme.column
    if column != "labels" and composed["dataset"]["scheme"] == "labels" and "target" in composed["dataset"]:
        composed["dataset"]["target"] = column  # The folder need have no other labels than the model's.
    config = complete(composed)
    recipe = to_recipe(config)
    evaluator = Evaluator(
        model=_exact(model) or describe_model(None),
        classifier=classifier,
        selections=recipe.data.selections,
        lead=recipe.data.lead,
        leads=recipe.preparation.leads if composed["dataset"]["leads"] else (),
        start_s=arguments.start,
        annotated=arguments.annotated,
        unseen=arguments.unseen,
        times=arguments.times,
        stress=arguments.stress,
        snrs_db=snrs,
    )
    store = Store.open(create=True)
    found = evaluator.run(store, str(config["name"] or DEFAULT_NAME))
    if found.stress and arguments.plot:
        with replacing(arguments.plot) as scratch:
            scratch.write_bytes(found.stress.plot)
    logged = Run.of(store, store.client.get_run(found.run_id))
    (_print_json if arguments.json else _print_tables)(found, logged)


def _split(words: list[str]) -> tuple[str | None, list[str]]:
    model, overrides = (None, words) if "=" in words[0] else (words[0], words[1:])
    other = [override for override in overrides if not re.match(_KEYS, override)]
    if other:
        raise EcgexpError(
            f"{other[0]} has no effect here: the model brings its own settings. "
            "Give dataset=, dataset.records, .exclude, .also, .lead, .path, .options or name=."
        )
    if not any(override.startswith("dataset=") for override in overrides):
        raise EcgexpError("Name the database to score on, such as dataset=svdb.")
    return model, overrides


def _exact(model: str | None) -> str | None:
    """An alias moves on, so the run records the version."""
    from ecgexp.registry.lookup import locate

    place = locate(model)
    return place.removeprefix("models:/") if isinstance(place, str) else model


def _print_json(found: "Evaluation", run: "Run") -> None:
    from ecgexp.evaluation import af_episodes, ec57, event_scores

    result = {
        "run_id": run.id,
        "simulated": run.simulated,
        "patients_on_both_sides": run.shares_patients,
        "test_looks": run.looks(),
        "unlabelled_records": found.unlabelled,
        "scores": _plain(found.predictions.estimates()),
        "ec57": None,
    }
    if found.matrices:
        limits = ec57.gross_estimates(found.matrices, found.patients)
        result["ec57"] = ec57.summary(found.matrices) | {"intervals": _plain(limits)}
        result["events"] = event_scores.summary(found.events)
    if found.rhythms:
        limits = af_episodes.beat_estimates(found.rhythms, found.patients)
        result["af"] = af_episodes.summary(found.rhythms) | {"intervals": _plain(limits)}
    if found.stress:
        rows = [{"snr_db": snr, **scores} for snr, scores in found.stress.scores.items()]
        levels = [
            {key: value if math.isfinite(value) else None for key, value in row.items()} for row in rows
        ]
        result["stress"] = {"noise": found.stress.kind, "levels": levels}
    print(json.dumps(result, indent=1))


def _plain(estimates: "dict[str, Estimate]") -> dict[str, Any]:
    return {name: estimate.as_json() for name, estimate in estimates.items()}


def _print_tables(found: "Evaluation", run: "Run") -> None:
    from ecgexp.reports import ec57_tables, phrases
    from ecgexp.reports.score_tables import class_rows
    from ecgexp.reports.terminal import print_table

    estimates, evidence = found.predictions.estimates(), found.predictions.support()
    target, size = found.predictions.target, counted(len(found.predictions), "labelled recording")
    if found.patients:
        size = counted(len(found.predictions), "beat") if found.matrices else "the annotated beats"
        size += " that were found" if found.matrices else ""
    print(f"{target.headline[0]} {phrases.with_interval(estimates[target.headline[0]])} on {size}.")
    if found.matrices:
        print(ec57_tables.gross_line(found.matrices, found.patients))
    caveats = phrases.run_caveats(run)
    if found.unlabelled:
        fate = "their beats count as missed" if found.matrices else "they are left out"
        caveats.append(f"{counted(len(found.unlabelled), 'record')} could not be labelled; {fate}.")
    if caveats:
        print(" ".join(caveats))
    print(f"Logged as run {run.id}. {phrases.looks(run.looks())}")
    print_table(class_rows(target, estimates, evidence, run.kind.noun))
    for note in phrases.thin_evidence(evidence, run.kind.noun):
        print(note)
    if found.stress:
        ec57_tables.print_stress(found.stress.kind, found.stress.scores)
    if found.matrices:
        ec57_tables.print_gross(found.matrices, found.patients)
        ec57_tables.print_events(found.events)
    if found.rhythms:
        ec57_tables.print_episodes(found.rhythms, found.patients)
    if found.matrices:
        ec57_tables.print_ec57(found.matrices)
