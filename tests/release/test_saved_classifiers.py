"""A classifier of each released format still opens, and gives the answers that it gave when it was saved."""

import json
from pathlib import Path

import numpy as np
import pytest

from ecgexp.errors import EcgexpError
from ecgexp.inference.classifier import FORMAT, Classifier
from ecgexp.recordings.databases.synthesis import simulate


@pytest.mark.parametrize("version", [*range(1, FORMAT + 1), "2_estimator"])
def test_a_saved_classifier_gives_its_old_answers(version):
    folder = Path(__file__).with_name(f"classifier_{version}")
    signal, beats = simulate(7, 40, seed=0)
    signal = signal[:, 0].astype(np.float16).astype(np.float32)  # As it was when the answers were saved.
    answers = Classifier.load(folder, trust_code=True).probabilities(signal, 360, beats.samples)
    np.testing.assert_allclose(answers, json.loads((folder / "answers.json").read_text()), atol=5e-3)


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "classifier.json").write_text(json.dumps({"format": FORMAT + 1}))
    with pytest.raises(EcgexpError, match="newer ecgexp"):
        Classifier.load(tmp_path)
