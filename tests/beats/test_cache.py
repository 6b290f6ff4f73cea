import shutil

import numpy as np
import pytest

from ecgexp.beats.cache import cache_folder
from ecgexp.recordings.databases.simulated import SimulatedCohort
from ecgexp.recordings.formats.annotations import read_annotations, write_annotations
from ecgexp.recordings.recording import Annotations
from ecgexp.training.task import recipe_examples

COHORT = ("dataset=simulated", "dataset.options.patients=2", "dataset.options.minutes=0.5")


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("ECGEXP_CACHE", str(tmp_path / "cache"))


def entries():
    return sorted(cache_folder().glob("v*/"))


def test_a_cached_beat_set_serves_every_scheme_without_reading_a_signal(recipe_of, monkeypatch):
    first = recipe_examples(recipe_of(*COHORT))
    monkeypatch.setattr(SimulatedCohort, "read", lambda *_: pytest.fail("read again"))
    again = recipe_examples(recipe_of(*COHORT, "dataset.scheme=2", "dataset.normal_cap=5"))
    np.testing.assert_array_equal(again.stored.beat, first.stored.beat)
    assert isinstance(again.stored.beat.base, np.memmap)


@pytest.mark.parametrize(
    "change", ["dataset.window.after=70", "dataset.fs=250", "dataset.lead=V1", "dataset.filter.lowpass=20"]
)
def test_other_settings_give_other_windows(recipe_of, change):
    first = recipe_examples(recipe_of(*COHORT))
    assert not np.array_equal(recipe_examples(recipe_of(*COHORT, change)).stored.beat, first.stored.beat)


def test_a_changed_file_is_noticed_and_a_moved_one_is_not(recipe_of, tmp_path):
    source = recipe_of(*COHORT).data.selections[0].source.open()
    (tmp_path / "a").mkdir()
    for path in source.files("sim01"):
        shutil.copy(path, tmp_path / "a")
    first = recipe_examples(recipe_of("dataset=folder", f"dataset.path={tmp_path / 'a'}"))
    folder = (tmp_path / "a").rename(tmp_path / "b")
    assert (
        recipe_examples(recipe_of("dataset=folder", f"dataset.path={folder}")).fingerprint
        == first.fingerprint
    )

    beats = read_annotations(folder / "sim01.atr", 360)
    write_annotations(folder / "sim01.atr", Annotations(beats.samples, np.full(len(beats.samples), "V")), 360)
    changed = recipe_examples(recipe_of("dataset=folder", f"dataset.path={folder}"))
    assert changed.fingerprint != first.fingerprint
    assert set(changed.truth) == {changed.target.names.index("V")}


def flip(data):
    return data[:40] + bytes([data[40] ^ 1]) + data[41:]


@pytest.mark.parametrize("name", ["beat.bin", "symbol.bin", "index.json"])
@pytest.mark.parametrize("damage", [flip, lambda data: data[:-8], lambda data: b""])
def test_a_damaged_entry_is_rebuilt(recipe_of, name, damage):
    first = recipe_examples(recipe_of(*COHORT))
    beat, labels = first.stored.beat.copy(), first.truth
    path = entries()[0] / name
    path.write_bytes(damage(path.read_bytes()))
    again = recipe_examples(recipe_of(*COHORT))
    np.testing.assert_array_equal(again.stored.beat, beat)
    np.testing.assert_array_equal(again.truth, labels)


def test_the_oldest_entries_make_room(recipe_of, monkeypatch):
    monkeypatch.setenv("ECGEXP_CACHE_GB", "1e-9")
    for after in (10, 20, 30):
        recipe_examples(recipe_of(*COHORT, f"dataset.window.after={after}"))
    assert len(entries()) == 1
