"""`ecgexp train`: one run, or with -m a study."""

import argparse
import os

from ecgexp.cli.hydra_flags import add_config_flags, add_printing_flags, config_flags, printed

_HELP = """examples:
  ecgexp train model=resnet1d dataset.scheme=7 dataset.normal_cap=6000 trainer.epochs=10
  ecgexp train -m name=grid model=cnn1d,cnn2d,resnet1d dataset.scheme=2,4,7
  ecgexp train -m name=tune 'trainer.lr=tag(log,interval(1e-4,1e-2))' search.trials=30
  ecgexp train -m study=ferrao2023

Run a study's command again to resume it. `ecgexp train --cfg` shows every setting.
For tab completion: eval "$(ecgexp -sc install=bash)"
"""


def configure(parser: argparse.ArgumentParser) -> None:
    from ecgexp.config.catalog import options

    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="settings, in Hydra's syntax")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("-m", "--multirun", action="store_true", help="search the values that are listed")
    mode.add_argument("-r", "--run", action="store_true", help="make a single run (the default)")
    add_printing_flags(parser)
    add_config_flags(parser)
    kinds = {key: f"conf/{key}" for key in ("dataset", "model", "protocol")}
    kinds |= {"dataset.scheme": "conf/scheme", "study": "studies"}
    parser.epilog = _HELP + "".join(f"\n  {key}={'|'.join(options(kind))}" for key, kind in kinds.items())


def run(arguments: argparse.Namespace) -> None:
    from ecgexp.config.compose import asks_for_multirun
    from ecgexp.config.unused_settings import run_config

    overrides = [*config_flags(arguments), *_without_storage(arguments.overrides)]
    multirun = arguments.multirun or _is_nested(overrides) or asks_for_multirun(overrides)
    if printed(arguments, overrides, multirun):
        return
    if multirun:
        _studies(overrides)
        return
    config = run_config(overrides)
    from ecgexp.experiments.train import train
    from ecgexp.reports.single_run import print_run

    print_run(train(config))


def _studies(overrides: list[str]) -> None:
    from ecgexp.search.sweep import read_sweeps

    # A mistyped key is named before the slow imports.
    sweeps = read_sweeps(overrides)
    from ecgexp.experiments.study import study
    from ecgexp.reports.study_tables import print_rankings

    outcomes = []
    for sweep in sweeps:
        outcome, rankings = study(sweep)
        print_rankings(rankings)
        outcomes.append(outcome)
    for outcome in outcomes:
        outcome.require_results()


def _is_nested(overrides: list[str]) -> bool:
    """Outer folds are the tasks of a study, even where nothing is searched."""
    given = dict(override.lstrip("+").partition("=")[::2] for override in overrides)
    return given.get("protocol.outer", "null") != "null" and "protocol.outer_fold" not in given


def _without_storage(overrides: list[str]) -> list[str]:
    """A database URL travels in the environment, because launchers write the config to disk."""
    prefix = "search.storage="
    for override in overrides:
        if override.startswith(prefix) and override != f"{prefix}null":
            os.environ["ECGEXP_STORAGE"] = override.removeprefix(prefix).strip("'\"")
    return [override for override in overrides if not override.startswith(prefix)]
