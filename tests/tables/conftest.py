import numpy as np
import pytest


@pytest.fixture(scope="session")
def beats_of():
    """Return beats of 24 samples with their labels 0 to 2, which say where the peak lies."""

    def beats_of(count, seed=0):
        rng = np.random.default_rng(seed)
        labels = np.arange(count) % 3
        peaks = np.exp(-((np.arange(24) - 6 * (labels[:, None] + 1)) ** 2) / 8)
        return (peaks + rng.normal(0, 0.1, peaks.shape)).round(4).astype(np.float32), labels

    return beats_of


@pytest.fixture
def save(tmp_path, monkeypatch):
    """Write columns side by side, as NumPy does, in an empty working folder."""
    monkeypatch.chdir(tmp_path)

    def save(name, *columns, **style):
        np.savetxt(name, np.column_stack(columns), **{"delimiter": ","} | style)
        return tmp_path / name

    return save
