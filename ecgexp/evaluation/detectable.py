"""How small a difference some patients can show, known before anything is trained.

Two equally good models are simulated on the real truth. Half the width of their paired interval is the least
difference that a report would not call a tie. `benchmarks/detectable.py` checks it on a real study.
"""

from dataclasses import replace

import numpy as np

from ecgexp.arrays import Floats
from ecgexp.evaluation.optimism import halves
from ecgexp.evaluation.predictions import Predictions

_PAIRS = 3
# Beyond this, the spread over halves of the patients agrees with the interval and costs a tenth as much.
_MANY_PATIENTS = 300
# In units of the noise: how far the right output stands out, and what part of the noise is the patient's.
_SKILL, _PATIENTS_PART = 2.2, 0.5
# The part of the noise that two models have in common.
_SHARED = 0.85


def smallest_difference(examples: Predictions, measure: str) -> float:
    """Only the truth and the patients of `examples` matter. NaN if the measure has no interval on them."""
    rng, patients = np.random.default_rng(0), len(examples.numbered_patients()[0])
    widths = []
    for _ in range(_PAIRS):
        first, second = (model.by_patient() for model in _equal_models(examples, rng))
        if measure not in first.names or patients < 2:
            return float("nan")
        if patients > _MANY_PATIENTS:
            subsets = halves(patients)
            widths.append(
                1.96 * np.std(first.on_subsets(subsets, measure) - second.on_subsets(subsets, measure))
            )
        else:
            difference = first.minus(second, measure)[measure]
            widths.append((difference.high - difference.low) / 2)
    return float(np.mean(widths))


def _equal_models(examples: Predictions, rng: np.random.Generator) -> list[Predictions]:
    target, patient = examples.target, examples.numbered_patients()[1]
    perfect = target.encode(examples.truth)

    def noise() -> Floats:
        own = rng.standard_normal(perfect.shape, np.float32)
        patients = rng.standard_normal((patient.max() + 1, perfect.shape[1]), np.float32)
        return np.asarray(_PATIENTS_PART**0.5 * patients[patient] + (1 - _PATIENTS_PART) ** 0.5 * own)

    shared, models = _SHARED**0.5 * noise(), []
    for _ in range(2):
        errors = shared + (1 - _SHARED) ** 0.5 * noise()
        if target.head.activation == "linear":
            outputs = perfect + errors * perfect.std() / _SKILL
        else:
            # With each output's log odds added, a rare class is called as seldom as a trained model calls it.
            logits = _SKILL * (_SKILL * (perfect - 0.5) + errors) + np.log(perfect.mean(axis=0) + 1e-6)
            outputs = np.exp(logits) / (1 + np.exp(logits))
        models.append(replace(examples, outputs=outputs))
    return models
