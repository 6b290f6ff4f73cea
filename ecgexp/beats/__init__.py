"""Schemes, windows, images, context features and the beat cache."""
