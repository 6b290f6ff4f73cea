"""Every use of Hydra's private names. Check these first when Hydra is upgraded."""

from typing import Any

from hydra._internal.hydra import Hydra as Hydra
from hydra._internal.utils import create_config_search_path as create_config_search_path
from hydra._internal.utils import get_args_parser as get_args_parser
from hydra.core.override_parser.types import Override
from hydra.plugins.completion_plugin import DefaultCompletionPlugin


def completions(hydra: Hydra, config_name: str, line: str) -> list[str]:
    """Return what the last word of `line`, which holds only overrides, could become."""
    return DefaultCompletionPlugin(hydra.config_loader)._query(config_name, line)


def plain_value(element: Any) -> Any:
    """Return an element of a sweep as Python's own type."""
    return Override._convert_value(element)
