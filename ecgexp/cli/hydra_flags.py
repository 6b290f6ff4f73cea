"""The flags that every Hydra program has, and those of them that print something in place of training."""

import argparse
import io
import logging
from contextlib import redirect_stdout
from typing import Any

from ecgexp.errors import EcgexpError
from ecgexp.passwords import hide_passwords

_CONFIGS = ("job", "hydra", "all")
_INFOS = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")
_BARE = {"--cfg": "job", "-c": "job", "--info": "all", "-i": "all"}


def add_config_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        *("-cd", "--config-dir", "-cp", "--config-path"),
        action="append",
        default=[],
        metavar="FOLDER",
        help="another folder like conf/, which is searched first",
    )
    parser.add_argument("-cn", "--config-name", metavar="NAME", help="start from this config of your own")


def config_flags(arguments: argparse.Namespace) -> list[str]:
    """Return those flags in the form in which they travel among the overrides."""
    from ecgexp.config.compose import CONFIG_DIR, CONFIG_NAME

    name = [CONFIG_NAME + arguments.config_name] if arguments.config_name else []
    return [*(CONFIG_DIR + folder for folder in arguments.config_dir), *name]


def add_printing_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-c", "--cfg", nargs="?", const="job", choices=_CONFIGS, help="print the config and stop")
    add("--resolve", action="store_true", help="with --cfg, resolve the interpolations")
    add("-p", "--package", metavar="KEY", help="with --cfg, print only this part")
    add("-i", "--info", nargs="?", const="all", choices=_INFOS, help="print how Hydra composes, and stop")
    add("--hydra-help", action="store_true", help="print Hydra's own help")


def spelled_out(argv: list[str]) -> list[str]:
    """Give a bare `--cfg` or `--info` its value, where it would otherwise take the override after it."""
    words = []
    for word, following in zip(argv, [*argv[1:], ""], strict=False):
        before_override = "=" in following or following.startswith("~")
        words += [word, _BARE[word]] if word in _BARE and before_override else [word]
    return words


def printed(arguments: argparse.Namespace, overrides: list[str], multirun: bool) -> bool:
    """Print what a flag asks for, and return whether one did."""
    if (arguments.resolve or arguments.package) and not arguments.cfg:
        raise EcgexpError("--resolve and --package go with --cfg. Add it.")
    if arguments.cfg:
        parts = [_selected(config, arguments) for config in _configs(overrides, multirun, arguments.resolve)]
        print(hide_passwords("---\n".join(parts)), end="")
    elif arguments.info or arguments.hydra_help:
        print(hide_passwords(_from_hydra(arguments.info, overrides)), end="")
    return bool(arguments.cfg or arguments.info or arguments.hydra_help)


def _configs(overrides: list[str], multirun: bool, resolve: bool) -> list[dict[str, Any]]:
    """Return the config of the run, or of each study with what it searches, beside Hydra's own."""
    from omegaconf import OmegaConf

    from ecgexp.config.compose import choice_of_files, compose, load
    from ecgexp.config.keys import with_added_keys

    if not multirun:
        written: Any = OmegaConf.to_container(load(overrides))
        return [{"hydra": written["hydra"], **(compose(overrides) if resolve else with_added_keys(written))}]
    from ecgexp.search.space import to_file
    from ecgexp.search.sweep import read_sweeps, with_own_sweeper

    studies = [sweep.configs for sweep in read_sweeps(overrides)]
    own = OmegaConf.to_container(load(choice_of_files(with_own_sweeper(overrides))).hydra)
    return [
        {
            "hydra": own,
            **study.first,
            "search": {**study.first["search"], "space": to_file(study.dimensions) or None},
        }
        for study in studies
    ]


def _selected(config: dict[str, Any], arguments: argparse.Namespace) -> str:
    import yaml
    from omegaconf import OmegaConf

    from ecgexp.config.compose import plain_errors

    config.pop("definitions", None)
    config["hydra"] = {key: value for key, value in config["hydra"].items() if not key.endswith("help")}
    config["hydra"]["sweep"].pop("subdir", None)  # It names a job's number, which a run does not have.
    whole, shown = OmegaConf.create(config), {}
    for key, value in config.items():
        if arguments.cfg == "all" or (key == "hydra") == (arguments.cfg == "hydra"):
            with plain_errors([]):
                node = whole[key] if arguments.resolve else value
                shown[key] = OmegaConf.to_container(node, resolve=True) if OmegaConf.is_config(node) else node
    package = None if arguments.package == "_global_" else arguments.package
    part: Any = shown
    for key in package.split(".") if package else ():
        if not isinstance(part, dict) or key not in part:
            raise EcgexpError(f"--package {package} is not in the config. Leave it out to see what is.")
        part = part[key]
    if not isinstance(part, dict | list):
        return f"{part}\n"
    heading = f"# @package {package}\n" if package else ""
    return heading + yaml.safe_dump(part, sort_keys=False, default_flow_style=None if not package else False)


def _from_hydra(info: str | None, overrides: list[str]) -> str:
    """Return Hydra's information on the first of the swept files, or without `info` its help."""
    from hydra.core.hydra_config import HydraConfig

    from ecgexp.config.compose import choice_of_files, load, parse, primary, start_hydra, without_flags
    from ecgexp.config.hydra_private import get_args_parser

    if any(override.is_sweep_override() for override in parse(overrides)):
        overrides = choice_of_files(overrides)
    load(overrides)  # Hydra's own complaints would end the process.
    hydra, root = start_hydra(overrides), logging.getLogger()
    handlers, level = root.handlers[:], root.level
    try:
        with redirect_stdout(io.StringIO()) as output:
            if info:
                hydra.show_info(info, primary(overrides), without_flags(overrides))
            else:
                hydra.hydra_help(None, get_args_parser(), argparse.Namespace(overrides=[]))
    finally:
        root.handlers, HydraConfig.instance().cfg = handlers, None
        root.setLevel(level)
    return output.getvalue()
