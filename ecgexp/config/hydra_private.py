"""Every use of Hydra's private names. Check these first when Hydra is upgraded."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from hydra._internal.hydra import Hydra as Hydra
from hydra._internal.sources_registry import SourcesRegistry
from hydra._internal.utils import create_config_search_path as create_config_search_path
from hydra._internal.utils import get_args_parser as get_args_parser
from hydra.core.override_parser.types import Override
from hydra.plugins.completion_plugin import DefaultCompletionPlugin
from hydra.plugins.config_source import ConfigSource


def completions(hydra: Hydra, config_name: str, line: str) -> list[str]:
    """Return what the last word of `line`, which holds only overrides, could become."""
    return DefaultCompletionPlugin(hydra.config_loader)._query(config_name, line)


@cache
def before_each_file(check: Callable[[Path], None]) -> None:
    """Have Hydra call `check` with each file that it is about to read. It has no hook for that."""
    # Hydra runs its plugins' modules again as it finds them, so an imported class is not the one in use.
    source_class = SourcesRegistry.instance().resolve("file")
    load = source_class.load_config

    def checked(source: ConfigSource, config_path: str) -> Any:
        check(Path(source.path, source._normalize_file_name(config_path)))
        return load(source, config_path)

    source_class.load_config = checked  # type: ignore[assignment]


def plain_value(element: Any) -> Any:
    """Return an element of a sweep as Python's own type."""
    return Override._convert_value(element)
