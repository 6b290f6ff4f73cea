"""Hydra finds sweepers only under `hydra_plugins`, and imports them on every start of every application."""
