"""An ensemble as a config: the data and the protocol once, and under `model.members` what each one has."""

from collections.abc import Sequence
from typing import Any

from ecgexp.config.catalog import Config

ENSEMBLE = "ensemble"
_INPUT_KEYS = ("input", "image_size", "context", "neighbours")
_OWN_DATASET_KEYS = ("normal_cap", "caps")
_SEEDS = 2**32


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


def member_config(config: Config, member: dict[str, Any]) -> Config:
    return {
        **config,
        "seed": (config["seed"] + member["seed_offset"]) % _SEEDS,
        "dataset": {**config["dataset"], **member["dataset"]},
        "model": member["model"],
        "trainer": {**member["trainer"], "trust_code": config["trainer"]["trust_code"]},
    }
