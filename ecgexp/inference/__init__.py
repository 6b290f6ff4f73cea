"""The classifier: recording in, labelled beats out."""
