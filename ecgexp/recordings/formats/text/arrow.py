"""Only `formats.variables` still imports this."""

from pyarrow import array as to_arrow

__all__ = ["to_arrow"]
