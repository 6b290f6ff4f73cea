"""`ecgexp compare`: says whether two results differ by more than noise."""

import argparse
import json

from ecgexp.cli.predict import add_trust_code


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "first",
        metavar="A",
        help="a study (its winner), a run id, NAME, NAME@alias, NAME/3, shipped or a folder",
    )
    parser.add_argument("second", metavar="B", help="the same; differences are A minus B")
    parser.add_argument("--task", help="which task's winner, such as dataset.scheme=7")
    parser.add_argument("--on", choices=["cv", "test"], help="default: the folds, if both have them")
    parser.add_argument("--score", help="what the verdict rests on, such as f1/V (default: A's objective)")
    parser.add_argument("--json", action="store_true", help="print every difference as JSON")
    add_trust_code(parser, "a folder, or a run whose records have to be read again,")


def run(arguments: argparse.Namespace) -> None:
    from ecgexp.experiments.compare import compare_results
    from ecgexp.reports import phrases
    from ecgexp.reports.score_tables import print_comparison

    texts = arguments.first, arguments.second
    pair, comparison = compare_results(
        texts, arguments.task, arguments.on, arguments.score, arguments.trust_code
    )
    first = pair.runs[0]
    if arguments.json:
        result = {
            "run_ids": [run.id for run in pair.runs],
            "on": pair.part,
            "patients": comparison.patients,
            "simulated": any(run.simulated for run in pair.runs),
            "score": comparison.measure,
            "more_than_noise": comparison.difference.excludes_zero,
            "verdict": phrases.verdict(comparison, *pair.names),
            "caveats": [
                *phrases.thin_evidence(comparison.support, first.noun),
                *pair.caveats,
            ],
            "differences": {name: found.as_json() for name, found in comparison.differences.items()},
        }
        print(json.dumps(result, indent=1))
        return
    size = phrases.size(comparison.examples, comparison.patients, first.noun)
    print(f"On the {'folds' if pair.part == 'cv' else 'test set'}: {size}; {phrases.data(first)}.")
    print_comparison(comparison, *pair.names, first.noun)
    for caveat in pair.caveats:
        print(caveat)
