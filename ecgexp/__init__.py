"""Hyperparameter studies of ECG classifiers, scored on patients that the model has not seen."""

__version__ = "0.1.0"
