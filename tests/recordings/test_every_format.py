"""What holds for every entry in the table of formats."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from ecgexp.errors import EcgexpError
from ecgexp.recordings.formats import channel
from ecgexp.recordings.formats.file_formats import FORMATS, format_of
from ecgexp.recordings.formats.reading import (
    find_recordings,
    open_recording,
    read_recording,
    recording_files,
    recording_leads,
)


@pytest.fixture(scope="module", params=FORMATS, ids=lambda format_: format_.name)
def format_(request):
    return request.param


@pytest.fixture(scope="module")
def leads(heart):
    return {"V1": heart(seconds=6)[:, 1], "II": heart(seconds=6)[:, 0]}


@pytest.fixture(scope="module")
def path(format_, leads, write_as, tmp_path_factory):
    return write_as(format_.name, tmp_path_factory.mktemp("format") / "night", leads)


def assert_millivolts(signal, microvolts):
    np.testing.assert_allclose(signal, microvolts / 1000, atol=1e-6)


def test_lead_ii_comes_back_in_millivolts_with_notes_and_no_guess(format_, path, leads):
    recording = read_recording(path)
    assert format_of(path) is format_
    assert (recording.name, recording.lead, recording.fs, recording.unit) == ("night", "II", 250, "mV")
    assert recording.signal.dtype == np.float32
    assert_millivolts(recording.signal, leads["II"])
    assert [note.split()[0] for note in recording.notes] == ["lead", "250", "unit"]
    assert recording.guesses == ()


def test_every_listed_lead_can_be_asked_for(path, leads):
    assert recording_leads(path) == list(leads)
    for name, values in leads.items():
        assert_millivolts(read_recording(path, lead=name.lower()).signal, values)


def test_a_lead_that_is_not_there_is_named_beside_those_that_are(path):
    with pytest.raises(EcgexpError, match=r"no lead V6\. Choose one of V1, II"):
        read_recording(path, lead="V6")


@pytest.mark.parametrize("fs", [500, np.int64(500), np.float32(500), np.array([500])], ids=repr)
def test_the_users_rate_overrides_the_files_and_the_notes_say_so(path, fs):
    recording = read_recording(path, fs=fs)
    assert (recording.fs, type(recording.fs)) == (500, float)
    assert recording.notes[1].startswith("500 Hz, as asked")


def test_among_many_files_what_the_file_states_wins(path, leads):
    opened = open_recording(path, fs=500, unit="V", one_of_many=True)
    assert opened.fs == 250
    assert_millivolts(opened.signal[:], leads["II"])


def test_any_stretch_can_be_read_from_any_thread(path, leads, monkeypatch):
    monkeypatch.setattr(channel, "PIECE", 101)
    signal = open_recording(path).signal
    spans = [slice(start, start + length) for start in (0, 1, 333, 1499, 1500) for length in (0, 1, 250, 999)]
    with ThreadPoolExecutor(4) as pool:
        for span, values in zip(spans, pool.map(signal.__getitem__, spans), strict=True):
            assert_millivolts(values, leads["II"][span])


def test_a_folder_has_it_once_and_its_files_are_all_known(path):
    assert find_recordings(path.parent) == [path]
    assert sorted(recording_files(path)) == sorted(path.parent.iterdir())


def test_the_name_does_not_matter_where_the_first_bytes_tell(format_, path, leads, tmp_path):
    folder = shutil.copytree(path.parent, tmp_path / "ward ü")
    name = path.name if format_.name == "WFDB" else "IM000001"
    assert_millivolts(read_recording((folder / path.name).rename(folder / name)).signal, leads["II"])


@pytest.mark.parametrize("share", [0, 0.6])
def test_a_file_that_is_cut_off_is_refused_or_right_as_far_as_it_goes(format_, path, leads, tmp_path, share):
    folder = shutil.copytree(path.parent, tmp_path / "copy")
    largest = max(folder.iterdir(), key=lambda file: file.stat().st_size)
    largest.write_bytes(largest.read_bytes()[: int(share * largest.stat().st_size)])
    if share and format_.name == "text":  # It alone does not say how long it is.
        signal = read_recording(folder / path.name).signal[:-1]
        assert len(signal) > 800
        assert_millivolts(signal, leads["II"][: len(signal)])
    else:
        with pytest.raises(EcgexpError, match="night"):
            read_recording(folder / path.name)
