"""The store, and writing and reading its runs. Nothing here trains."""
