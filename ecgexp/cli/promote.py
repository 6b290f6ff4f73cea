"""`ecgexp promote`: registers a classifier, and makes it champion if it passes the gate."""

import argparse
import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ecgexp.registry.promotion import Promotion

REFUSED = 3
"""The exit status when the candidate is not champion. A mistake gives 1."""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="STUDY|RUN", help="a study, for its winner, or a run id")
    parser.add_argument("--as", dest="name", required=True, help="the registered model's name")
    parser.add_argument("--task", help="which task's winner, such as dataset.scheme=7")
    parser.add_argument(
        "--floor",
        action="append",
        default=[],
        metavar="SCORE=MIN",
        help="the least on held-out patients, such as sensitivity/V=0.9; may be repeated",
    )
    parser.add_argument("--force", action="store_true", help="make it champion anyway, and record that")


def run(arguments: argparse.Namespace) -> int:
    from ecgexp.experiments.promote import promote

    promotion = promote(arguments.result, arguments.name, arguments.task, arguments.floor, arguments.force)
    _print_evidence(promotion)
    return _conclude(promotion)


def _print_evidence(promotion: "Promotion") -> None:
    from ecgexp.reports import phrases
    from ecgexp.reports.fine_tuning import before_and_after
    from ecgexp.reports.score_tables import print_comparison

    run, comparison = promotion.candidate.run, promotion.comparison
    if comparison:
        size = phrases.size(comparison.examples, comparison.patients, run.kind.answer_noun)
        print(f"On {size} whom neither was trained on:")
        print_comparison(comparison, str(promotion.version), str(promotion.champion), run.noun)
        print(phrases.looks(promotion.looks))
    for tuning in before_and_after(run)[-1:]:
        if tuning.comparison.gain < 0:
            print(tuning.line())
    for caveat in phrases.run_caveats(run):
        print(caveat)


def _conclude(promotion: "Promotion") -> int:
    from ecgexp.registry.versions import Decision
    from ecgexp.tracking.tags import Tag

    version, reasons = promotion.version, "; ".join(promotion.reasons)
    if promotion.decision is None and promotion.champion == version:
        print(f"{version} is this run, and already champion. Nothing has changed.")
        return 0
    if promotion.decision is None:
        earlier = f" It was refused: {version.tags[Tag.REASON]}." if version.tags.get(Tag.REASON) else ""
        refusal = f"{version} is this run, and not champion. Nothing has changed.{earlier}"
    elif promotion.decision == Decision.REFUSED:
        refusal = f"{version} is registered as challenger only: {reasons}."
    else:
        print(f"{version} is now champion" + (f", by force: {reasons}." if reasons else "."))
        print(f"Model card: `ecgexp models {version}`. Use it: `ecgexp predict FILE --model {version.name}`.")
        return 0
    sys.stdout.flush()
    print(f"{refusal}\nAdd --force to make it champion anyway.", file=sys.stderr)
    return REFUSED
