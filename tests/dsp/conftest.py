import numpy as np
import pytest


@pytest.fixture(scope="session")
def draw():
    """Draw an ECG from Gaussian P, Q, R, S and T waves, with its R peaks at the given times."""

    def draw(times, seconds, fs=360, sizes=1.0, t_wave=0.3):
        t = np.arange(round(seconds * fs)) / fs
        signal = np.random.default_rng(0).normal(0, 0.008, len(t))
        waves = [
            (-0.18, 0.025, 0.12),
            (-0.03, 0.008, -0.1),
            (0, 0.011, 1),
            (0.03, 0.009, -0.2),
            (0.28, 0.05, t_wave),
        ]
        for time, size in zip(times, np.broadcast_to(sizes, len(times)), strict=True):
            near = slice(max(int((time - 0.5) * fs), 0), int((time + 0.7) * fs))
            for offset, width, height in waves:
                signal[near] += size * height * np.exp(-0.5 * ((t[near] - time - offset) / width) ** 2)
        return signal

    return draw


@pytest.fixture
def small_pieces(monkeypatch):
    """Call the result to make every later signal go through many pieces."""
    return lambda: monkeypatch.setattr("ecgexp.dsp.pieces.PIECE_SAMPLES", 1000)
