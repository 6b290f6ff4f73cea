"""The store, and writing and reading its runs. Nothing here trains."""

__all__ = [
    "addresses", "contents", "deletion", "inventory", "local", "outages", "presentation", "provenance",
    "pyfunc", "repeats", "run_log", "runs", "store", "studies", "tags", "task_runs", "views",
]  # fmt: skip
