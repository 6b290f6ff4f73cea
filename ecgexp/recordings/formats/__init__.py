"""Readers of recordings and annotations, by file format."""
