import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgexp.beats.images import Rendering, crop, draw_spectrograms, draw_traces
from ecgexp.beats.positions import Positions
from ecgexp.beats.preparation import Filter, Preparation
from ecgexp.beats.window import Window
from ecgexp.recordings.databases.synthesis import FS, simulate
from ecgexp.recordings.formats.reading import read_recording
from ecgexp.recordings.recording import Annotations, Recording


def windows(preparation, signal, fs, peaks):
    return np.concatenate([it.beat for it in preparation.prepare(signal, fs, np.asarray(peaks))])[..., 0]


@given(st.integers(0, 40), st.integers(0, 40), st.lists(st.integers(0, 29), min_size=1, max_size=8))
def test_no_beat_is_dropped_at_an_edge(before, after, peaks):
    cut = Window(before, after).cut(np.arange(30.0), np.sort(peaks))
    assert cut.tolist() == [
        [min(max(p + k, 0), 29) for k in range(-before, after + 1)] for p in sorted(peaks)
    ]


@pytest.mark.parametrize(("span", "ends"), [("neighbours", [110, 490]), ("halfway", [150, 350])])
def test_a_window_can_run_from_neighbour_to_neighbour(span, ends):
    cut = Window(10, 10, span).cut(np.arange(1000.0), np.array([100, 200, 500]))
    np.testing.assert_allclose(cut[1], np.linspace(*ends, 21))


@pytest.mark.parametrize("scaling", ["record_minmax", "record_robust", "beat_minmax", "beat_zscore"])
def test_raw_counts_give_the_same_input_as_millivolts(scaling):
    signal, beats = simulate(0, 20, seed=0)
    preparation = Preparation(250, Window(40, 60), Filter(0.5), scaling=scaling)
    in_mv = windows(preparation, signal[:, 0], FS, beats.samples)
    np.testing.assert_allclose(
        windows(preparation, 200 * signal[:, 0] + 1024, FS, beats.samples), in_mv, atol=1e-3
    )


@pytest.mark.parametrize(("kind", "share"), [("energy", 0), ("slope_energy", 1)])
def test_only_the_slope_energy_keeps_slow_waves(kind, share):
    wave = np.sin(2 * np.pi * np.arange(7200) / 360)
    preparation = Preparation(360, Window(180, 179), signal=kind, scaling="none")
    mean_squared_slope = (2 * np.pi) ** 2 / 2
    assert windows(preparation, wave, 360, [3600]).mean() / mean_squared_slope == pytest.approx(
        share, abs=0.01
    )


def test_a_flat_signal_gives_finite_input():
    assert np.isfinite(windows(Preparation(360, Window(5, 5)), np.ones(1000), 360, [100, 500])).all()


def test_record_scaling_gives_the_figure_in_katfaans_thesis(mitdb):
    signal = read_recording(mitdb / "107.hea", lead="MLII").signal
    sample = np.flatnonzero(np.isclose(signal, (992 - 1024) / 200))[0]
    everywhere = np.union1d([sample], np.arange(0, len(signal), 1000))
    scaled = windows(Preparation(360, Window(0, 0), scaling="record_minmax"), signal, 360, everywhere)
    assert scaled[everywhere == sample, 0] == pytest.approx(0.465339, abs=1e-6)


def test_detected_beats_take_the_label_within_150_ms():
    signal, beats = simulate(0, 30, seed=0)
    moved = beats.samples + np.where(np.arange(len(beats.samples)) == 5, round(0.2 * FS), round(0.1 * FS))
    recording = Recording(signal[:, 0], FS, annotations=Annotations(moved, beats.symbols))
    found = Positions("pan_tompkins").locate(recording)
    assert found.symbols.tolist() == ["" if i == 5 else symbol for i, symbol in enumerate(beats.symbols)]
    assert (found.missed, found.annotated) == (1, len(moved))


def test_beats_whose_windows_would_overlap_are_left_out():
    beats = Annotations(np.array([100, 400, 450, 800]), np.array(list("NNVN")))
    found = Positions(min_gap=0.2).locate(Recording(np.zeros(1000), 360, annotations=beats))
    assert found.symbols.tolist() == ["N", "", "", "N"]


def test_a_trace_is_one_joined_line_with_its_peak_at_the_top():
    window = np.zeros((1, 301), np.float32)
    window[0, 75] = 1
    image = draw_traces(window, 200)[0]
    assert (image.max(axis=0) > 0.7).all()
    assert (image[1:-1].max(axis=1) > 0.7).all()
    assert image[1].argmax() in (49, 50)
    assert image.mean() < 0.03


def test_a_spectrogram_shows_a_tone_at_its_frequency():
    image = draw_spectrograms(np.sin(2 * np.pi * np.arange(256, dtype=np.float32) / 8)[None], 101)[0]
    assert image[:, 50].argmax() == pytest.approx(75, abs=2)  # A quarter of the way up to Nyquist.


def test_the_nine_crops_are_corners_edges_and_centre():
    across = np.tile(np.arange(200, dtype=np.float32), (1, 200, 1))[..., None]
    images = across + 1000 * across.swapaxes(1, 2)
    corners = [divmod(round(crop(images, position)[0, 0, 0, 0]), 1000) for position in range(9)]
    assert corners == [(top, left) for top in (0, 36, 72) for left in (0, 36, 72)]
    assert crop(images, 0)[0, -1, -1, 0] == pytest.approx(127_127)


@pytest.mark.parametrize("kind", ["image", "spectrogram"])
@pytest.mark.parametrize("length", [8, 128, 600])
def test_any_window_can_be_drawn(kind, length):
    beat = np.stack([np.random.default_rng(0).normal(size=(length, 1)), np.zeros((length, 1))]).astype("f4")
    images = Rendering(kind, 48)(beat)
    assert (images.shape, images.dtype) == ((2, 48, 48, 1), np.float32)
    assert images.min() >= 0
    assert images.max() == pytest.approx(1, abs=0.1)
