"""Signals and annotations in delimited text."""
