"""`ecgexp repeat`: a new run from a logged run's config."""

import argparse


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN_ID", help="a run in the store, or the path of its config.yaml")
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="what to change, such as seed=1")
    parser.epilog = "A trial never saw the test set, and neither does its repeat unless protocol.test=true."


def run(arguments: argparse.Namespace) -> None:
    from ecgexp.experiments.train import repeat
    from ecgexp.reports.single_run import print_run

    print_run(repeat(arguments.run, arguments.overrides))
