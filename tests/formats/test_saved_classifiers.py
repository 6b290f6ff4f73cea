"""A classifier of each released format still opens, and gives the answers that it gave when it was saved."""

import json
from pathlib import Path

import numpy as np
import pytest

from ecgexp.errors import EcgexpError
from ecgexp.inference.classifier import FORMAT, Classifier


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_saved_classifier_gives_its_old_answers(version):
    folder = Path(__file__).with_name(f"classifier_{version}")
    saved = np.load(folder / "answers.npz")
    signal = saved["simulated_signal"].astype(np.float32)
    answers = Classifier.load(folder).probabilities(signal, 360, saved["peaks"])
    np.testing.assert_allclose(answers, saved["probabilities"], atol=5e-3)


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "classifier.json").write_text(json.dumps({"format": FORMAT + 1}))
    with pytest.raises(EcgexpError, match="newer ecgexp"):
        Classifier.load(tmp_path)
