"""The classifier: recording in, labelled beats out."""

__all__ = [
    "classifier", "episodes", "events", "hours", "labelled", "labelled_beats", "labelling", "pool",
    "predictors", "runtimes",
]  # fmt: skip
