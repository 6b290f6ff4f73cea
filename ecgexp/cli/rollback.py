"""`ecgexp rollback`: restores a name's previous champion."""

import argparse


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", help="the registered model; each rollback goes one champion further back")


def run(arguments: argparse.Namespace) -> None:
    from ecgexp.registry.versions import roll_back
    from ecgexp.tracking.store import Store

    restored, replaced = roll_back(Store.open_registry(), arguments.name)
    print(f"{restored} is champion again" + (f", in place of {replaced}." if replaced else "."))
