"""The processes that run a study's trials, and what happens when one dies."""

__all__ = ["supervisor"]
