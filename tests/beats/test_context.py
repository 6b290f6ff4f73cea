import numpy as np
import pytest

from ecgexp.beats.context.families import family_features
from ecgexp.beats.context.lookalikes import _compare_all, lookalike_features
from ecgexp.beats.context.rhythm import rhythm_features
from ecgexp.beats.context.series import Series
from ecgexp.beats.context.template import template_difference, template_features
from ecgexp.beats.preparation import Preparation
from ecgexp.beats.window import Window
from ecgexp.errors import EcgexpError

FS, BEFORE = 128, 64
SECONDS = (np.arange(128) - BEFORE) / FS
EVERY = ("rhythm", "template", "lookalikes", "families")


def wave(centre, width, height):
    return height * np.exp(-0.5 * ((SECONDS - centre) / width) ** 2)


def beat(p=0.15, late=0.0):
    return wave(late - 0.16, 0.02, p) + wave(late, 0.012, 1) + wave(late + 0.25, 0.04, 0.3)


WIDE = wave(0, 0.04, -1.4) + wave(0.25, 0.06, 0.5)


def series_of(windows, intervals, noise=0.005):
    windows = np.array(windows) + np.random.default_rng(0).normal(0, noise, np.shape(windows))
    return Series(windows.astype("f4"), np.cumsum(intervals), FS, BEFORE)


def ratio(feature):
    """Undo the compression of an interval over its reference."""
    return np.exp(np.sinh(feature / 0.7) / 6)


def test_a_premature_beat_is_measured_against_the_patients_own_rate():
    for usual in (0.5, 1.2):
        intervals = np.full(100, usual)
        intervals[50:52] = 0.7 * usual, 1.3 * usual
        found = rhythm_features(series_of([beat()] * 100, intervals))
        assert ratio(found["over_median_21"][[20, 50, 51]]) == pytest.approx([1, 0.7, 1.3], abs=0.01)
        assert ratio(found["compensation"][50]) == pytest.approx(1, abs=0.01)


def test_the_template_is_the_sinus_beat_even_when_most_beats_are_premature():
    early = np.arange(300) % 4 > 0
    series = series_of([beat(p=-0.15 if it else 0.15) for it in early], np.where(early, 0.6, 1.1))
    assert series.template[BEFORE - 20] * series.unit == pytest.approx(0.15, abs=0.03)
    alike = template_features(series)["p_local_likeness"]
    assert alike[early].max() < -1 < 0.5 < alike[~early].min()
    assert ratio(rhythm_features(series)["over_upper_301"][early]) == pytest.approx(0.6 / 1.1, abs=0.01)


def test_fibrillation_is_irregular_and_bigeminy_is_not():
    def irregularity(intervals):
        return np.median(rhythm_features(series_of([beat()] * 200, intervals))["irregularity_121"])

    assert irregularity(np.tile([0.5, 1.0], 100)) == pytest.approx(irregularity(np.full(200, 0.75)), abs=0.1)
    assert irregularity(np.random.default_rng(0).uniform(0.5, 1.0, 200)) > 1


def test_a_second_normal_shape_gets_its_own_template():
    found = template_features(series_of([beat()] * 200 + [WIDE] * 100, np.full(300, 0.8)))
    assert found["qrs_overall_likeness"][230:].max() < 0 < 1 < found["qrs_local_likeness"][230:].min()


def test_misplaced_peaks_change_neither_shape_nor_timing():
    late = np.random.default_rng(0).uniform(-0.02, 0.02, 100)
    windows = np.array([beat(late=it) for it in late], "f4")
    series = Series(windows, 0.8 * np.arange(100) - late, FS, BEFORE)
    assert np.abs(template_difference(series)).max() < 0.05
    assert series.intervals[0] == pytest.approx(0.8, abs=0.002)


def test_an_on_time_beat_learns_that_its_lookalikes_come_early():
    wide = np.arange(200) % 10 == 5
    intervals = np.where(wide, 0.5, 0.8)
    intervals[105] = 0.8
    found = lookalike_features(series_of([WIDE if it else beat() for it in wide], intervals))
    assert found["same_qrs_sudden"][105] == pytest.approx(2)
    assert found["same_qrs_sudden"][~wide].max() == 0
    assert np.exp(2 * (found["family_share"][105] - 1)) == pytest.approx(0.1, abs=0.005)


@pytest.mark.parametrize("count", [200, 4000])
def test_a_sample_of_the_beats_tells_as_much_of_a_rare_family(count):
    wide = np.arange(count) % 20 == 5
    intervals = np.where(wide, 0.5, 0.8)
    intervals[105] = 0.8
    series = series_of([WIDE if it else beat() for it in wide], intervals)
    found, exact = family_features(series), lookalike_features(series)
    assert found["same_sudden"][105] == pytest.approx(2, abs=0.01)
    assert found["same_sudden"][~wide].max() < 0.01
    for name in ("family_share", "family_before", "family_qrs_likeness"):
        assert found[name] == pytest.approx(exact[name], abs=0.1)


@pytest.mark.parametrize("gain", [-1, 250, -0.01])
def test_features_ignore_gain_and_polarity(gain):
    rng = np.random.default_rng(0)
    wide = rng.random(150) < 0.1
    series = series_of([WIDE if it else beat() for it in wide], rng.uniform(0.6, 1, 150), noise=0.02)
    prepare = Preparation(FS, Window(BEFORE, 63), context=EVERY).inputs
    plain, changed = (
        prepare([np.float32(it) * series.windows], series.times_s, [], None) for it in (1, gain)
    )
    np.testing.assert_allclose(changed.context, plain.context, atol=0.02)
    np.testing.assert_allclose(changed.beat / gain, plain.beat, atol=1e-3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("fs", "window"), [(128, Window(64, 63)), (360, Window(63, 64)), (25, Window(0, 0))])
@pytest.mark.parametrize("beats", [1, 2, 70])
def test_any_signal_gives_finite_context(fs, window, beats):
    rng = np.random.default_rng(0)
    peaks, noise = np.sort(rng.integers(9000, size=beats)), rng.normal(size=9000)
    preparation = Preparation(fs, window, scaling="record_robust", context=EVERY)
    for signal in (np.zeros(9000), noise, noise * np.where(np.arange(9000) > 7000, 1e6, 1)):
        (inputs,) = preparation.prepare(signal, 128, peaks)
        assert inputs.beat.shape == (beats, window.length, 2)
        assert inputs.context.shape == (beats, 120)
        assert np.isfinite(inputs.beat).all()
        assert np.isfinite(inputs.context).all()


@pytest.mark.parametrize("beats", [2, 12, 13, 17, 190, 401])
def test_the_nearest_beats_are_those_of_a_full_sort_with_ties_to_the_earlier(beats):
    rng = np.random.default_rng(beats)
    # Small whole numbers have exact distances, and many equal ones.
    waves, table = (rng.integers(-3, 4, (beats, columns)).astype(np.float32) for columns in (3, 2))
    energy, distances = np.square(waves).sum(axis=1), np.square(waves[:, None] - waves).sum(axis=2)
    found = _compare_all(waves, energy, table)
    np.testing.assert_array_equal(found.totals.T, (distances <= 0.15 * energy[:, None] + 1e-6) @ table)
    np.fill_diagonal(distances, np.inf)
    nearest = np.argsort(distances, axis=1, kind="stable")[:, : min(12, beats - 1)]
    np.testing.assert_array_equal(found.nearest, nearest)
    np.testing.assert_array_equal(found.distances, np.take_along_axis(distances, nearest, axis=1))


def test_stretched_windows_are_refused(recipe_of):
    with pytest.raises(EcgexpError, match=r"dataset.window.span=fixed"):
        recipe_of("model=context_net", "dataset.window.span=halfway")
