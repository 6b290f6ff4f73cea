"""The Python interface, which `ecgexp` itself offers. See docs/python.md."""

from ecgexp.runtime import keep_libraries_quiet

keep_libraries_quiet()

__all__ = ["classifiers", "experiments", "review"]
