"""The classifier: recording in, labelled beats out."""

__all__ = ["classifier", "labelled", "labelled_beats", "labelling", "pool", "predictors", "runtimes"]
