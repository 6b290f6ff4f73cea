"""The scoring server and the MLflow UI."""

__all__ = ["listening", "scoring", "ui"]
