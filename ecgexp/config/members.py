"""An ensemble as a config: the data and the protocol once, and under `model.members` what each one has."""

import copy
from collections.abc import Sequence
from typing import Any

from ecgexp.config.catalog import Config

ENSEMBLE = "ensemble"
_INPUT_KEYS = ("input", "image_size", "context", "neighbours")
_OWN_DATASET_KEYS = ("normal_cap", "caps")
_SEEDS = 2**32
# Beyond the seeds that trials are given.
_SEED_STEP = 10_000


def ensemble_config(host: Config, members: Sequence[tuple[Config, float, int]]) -> Config:
    """Join configs, each with its weight and epochs. `host` is the one whose inputs serve them all."""
    listed = [
        {
            "weight": weight,
            "epochs": epochs,
            # Relative, so that repeating the ensemble with another seed gives every member another.
            "seed_offset": config["seed"] - host["seed"],
            "dataset": {key: config["dataset"][key] for key in _OWN_DATASET_KEYS},
            "model": config["model"],
            "trainer": config["trainer"],
        }
        for config, weight, epochs in members
    ]
    inputs = {key: host["model"][key] for key in _INPUT_KEYS if key in host["model"]}
    if inputs.get("input") != "sequence":
        inputs.pop("neighbours", None)
    model = {"name": ENSEMBLE, "builder": None, **inputs, "members": listed}
    return {**host, "model": model, "trainer": {**host["trainer"], "init": None}}


def with_more_seeds(config: Config, epochs: int, further: int) -> Config:
    """Return an ensemble with `further` more models: its members in turn, with other seeds.

    A member's seeds share its weight. A single model, which trains for `epochs`, is the one member.
    """
    if config["model"]["name"] != ENSEMBLE:
        config = ensemble_config(config, [(config, 1.0, epochs)])
    members, listed = config["model"]["members"], []
    for place, member in enumerate(members):
        seeds = 1 + len(range(place, further, len(members)))
        for seed in range(seeds):
            offset = member["seed_offset"] + seed * _SEED_STEP
            listed.append({**member, "weight": member["weight"] / seeds, "seed_offset": offset})
    return {**config, "model": {**config["model"], "members": copy.deepcopy(listed)}}


def member_config(config: Config, member: dict[str, Any]) -> Config:
    return {
        **config,
        "seed": (config["seed"] + member["seed_offset"]) % _SEEDS,
        "dataset": {**config["dataset"], **member["dataset"]},
        "model": member["model"],
        "trainer": {**member["trainer"], "trust_code": config["trainer"]["trust_code"]},
    }
