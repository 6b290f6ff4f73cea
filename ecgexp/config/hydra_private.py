"""Every use of Hydra's private names. Check these first when Hydra is upgraded."""

from typing import Any

from hydra._internal.hydra import Hydra as Hydra
from hydra._internal.utils import create_config_search_path as create_config_search_path
from hydra.core.override_parser.types import Override


def plain_value(element: Any) -> Any:
    """Return an element of a sweep as Python's own type."""
    return Override._convert_value(element)
