"""The classifier: recording in, labelled beats out."""

__all__ = [
    "classifier",
    "events",
    "hours",
    "labelled",
    "labelled_beats",
    "labelling",
    "pool",
    "predictors",
    "runtimes",
]
