"""What scoring a classifier on whole records gives, and the metrics and files that it is logged as."""

import json
import math
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from ecgexp.arrays import Indices
from ecgexp.evaluation import af_episodes, ec57, event_scores
from ecgexp.evaluation.predictions import Predictions

_FOLLOWED = ("qrs/sensitivity", "qrs/positive_predictivity", "sveb/f1", "veb/f1")


class Stress(NamedTuple):
    kind: str
    """Of the noise: one of `noise.KINDS`."""
    scores: dict[float, dict[str, float]]
    """By signal-to-noise ratio in dB, which is infinite for the signal as it is."""
    plot: bytes


@dataclass(frozen=True, eq=False)
class Evaluation:
    run_id: str
    predictions: Predictions
    """Of the reference beats that were found, or of whole recordings."""
    matrices: dict[str, Indices]
    """EC57's, by record; none for a classifier of recordings."""
    patients: dict[str, str]
    """By the keys of `matrices` and `rhythms`."""
    unlabelled: list[str]
    """The records that the classifier refused."""
    rhythms: dict[str, af_episodes.Episodes]
    """By record, if the classifier tells fibrillation and the reference marks rhythms."""
    events: dict[str, event_scores.Counts]
    """By the keys of `matrices`."""
    stress: Stress | None = None
    model_labelled: float = 0
    """The share of the reference's beats whose labels a model gave or inferred."""

    def headline(self) -> dict[str, float]:
        """Return the few scores that a stress test follows."""
        found = self.metrics()
        if not self.matrices:
            name = self.predictions.target.headline[0]
            return {name: found[f"test/{name}"]}
        fibrillates = any(record.counts["beat"][1] for record in self.rhythms.values())
        af = {"af/f1": found["af/beat/f1"]} if fibrillates else {}
        return {key: found[f"ec57/{key}"] for key in _FOLLOWED} | af

    def metrics(self) -> dict[str, float]:
        found = {f"test/{key}": value for key, value in self.predictions.scores().items()}
        if self.matrices:
            gross = ec57.ratios(np.sum(list(self.matrices.values()), axis=0))
            found |= {f"ec57/{key}": float(value) for key, value in gross.items()}
            for kind, scores in event_scores.summary(self.events)["gross"].items():
                defined = [measure for measure in ec57.MEASURES if scores[measure] is not None]
                found |= {f"events/{kind}/{measure}": scores[measure] for measure in defined}
        if self.rhythms:
            shares = af_episodes.summary(self.rhythms)["gross"]
            for unit, measure in product(af_episodes.UNITS, af_episodes.MEASURES):
                share = shares[unit][measure]
                found[f"af/{unit}/{measure}"] = math.nan if share is None else share
            found["af/beat/f1"] = af_episodes.beat_estimates(self.rhythms, self.patients)["f1"].value
        for snr, followed in self.stress.scores.items() if self.stress else ():
            if math.isfinite(snr):
                found |= {f"stress/{snr:g}dB/{key}": value for key, value in followed.items()}
        return found | {"unlabelled_records": len(self.unlabelled)}

    def files(self) -> dict[str, bytes]:
        found = {"stress.png": self.stress.plot} if self.stress else {}
        if self.matrices:
            found["ec57.json"] = json.dumps(ec57.summary(self.matrices), indent=1).encode()
            found["events.json"] = json.dumps(event_scores.summary(self.events), indent=1).encode()
        if self.rhythms:
            found["af.json"] = json.dumps(af_episodes.summary(self.rhythms), indent=1).encode()
        return found
