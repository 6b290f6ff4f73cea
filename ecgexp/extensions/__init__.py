"""A researcher's own parts: finding their code, running it, and carrying it along."""

__all__ = ["notebooks", "parts", "snapshots", "trust", "weight_files"]
