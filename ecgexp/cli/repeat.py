"""`ecgexp repeat`: a new run from a logged run's config."""

import argparse


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN_ID", help="a run in the store, or the path of its config.yaml")
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="what to change, such as seed=1")
    parser.epilog = "A trial never saw the test set, and neither does its repeat unless protocol.test=true."


def run(arguments: argparse.Namespace) -> None:
    from pathlib import Path

    from ecgexp.cli.single_run import train_once
    from ecgexp.config.catalog import read_settings
    from ecgexp.config.compose import complete, overridden
    from ecgexp.tracking.layout import Role, Tag
    from ecgexp.tracking.logged import find_run
    from ecgexp.tracking.refits import get_run, logged_config
    from ecgexp.tracking.store import Store

    tags: dict[str, str] = {}
    if Path(arguments.run).is_file():
        config = read_settings(Path(arguments.run))
    else:
        store = Store.open()
        found = find_run(store, arguments.run)
        original = get_run(store, found.id if found else arguments.run)
        run_id, role = original.info.run_id, original.data.tags.get(Tag.ROLE)
        config, tags = logged_config(store, run_id), {Tag.SOURCE_RUN: run_id}
        config["protocol"]["test"] &= role != Role.TRIAL
    train_once(complete(overridden(config, arguments.overrides)), tags)
