from datetime import time

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgexp.errors import EcgexpError
from ecgexp.recordings.formats import edf
from ecgexp.recordings.formats.annotations import holds_own_beats, read_annotations
from ecgexp.recordings.formats.reading import read_recording

SIGNAL = np.random.default_rng(0).uniform(-2, 3, 4000)


def write(path, fs=200, unit="mV", scale=1, label="ECG II", position=1, bdf=False, **options):
    signal, file = (edfio.BdfSignal, edfio.Bdf) if bdf else (edfio.EdfSignal, edfio.Edf)
    signals = [signal(SIGNAL[:40], 10, label="Resp"), signal(SIGNAL[:400], 100, label="EEG Fpz")]
    signals.insert(position, signal(SIGNAL[: 4 * fs] * scale, fs, label=label, physical_dimension=unit))
    file(signals, **options).write(path)
    return path


def change(path, *edits):
    content = path.read_bytes()
    for old, new in edits:
        assert old in content
        content = content.replace(old, new, 1)
    path.write_bytes(content)
    return path


@given(
    fs=st.sampled_from([100, 250, 360, 1000]),
    unit=st.sampled_from([("mV", 1), ("uV", 1000), ("V", 0.001)]),
    position=st.integers(0, 2),
    bdf=st.booleans(),
    data_record_duration=st.sampled_from([0.1, 1, 2]),
    annotations=st.sampled_from([None, [edfio.EdfAnnotation(1, None, "lights off")]]),
    name=st.sampled_from(["night.edf", "NIGHT.EDF", "night.rec"]),
)
def test_what_edfio_writes_comes_back(
    tmp_path_factory, fs, unit, position, bdf, data_record_duration, annotations, name
):
    options = {"data_record_duration": data_record_duration, "annotations": annotations}
    path = write(tmp_path_factory.getbasetemp() / name, fs, *unit, position=position, bdf=bdf, **options)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(edf, "_PIECE", 3000)
        recording = read_recording(path)
    assert (recording.lead, recording.fs, recording.unit) == ("ECG II", fs, "mV")
    np.testing.assert_allclose(recording.signal, SIGNAL[: 4 * fs], atol=1e-4)


def test_an_interrupted_recording_keeps_its_times(tmp_path):
    path = write(tmp_path / "a.edf", annotations=[])
    change(path, (b"EDF+C", b"EDF+D"), (b"+3\x14\x14", b"+9\x14\x14"))
    recording = read_recording(path)
    np.testing.assert_allclose(recording.signal, np.insert(SIGNAL[:800], 600, [np.nan] * 1200), atol=1e-4)
    assert "1 gap in time, 6 s in all" in recording.notes
    with pytest.raises(EcgexpError, match="overlap"):
        read_recording(change(path, (b"+9\x14\x14", b"+1\x14\x14")))


def test_headers_that_bend_the_standard(tmp_path):
    path = write(tmp_path / "a.edf", unit="uV", scale=1000)
    change(path, (b"uV", "µV".encode("latin-1")), (b"4       1       3   ", b"-1      1,0     3   "))
    np.testing.assert_allclose(read_recording(path).signal, SIGNAL[:800], atol=1e-4)


def test_no_channel_that_names_an_ecg_asks_for_the_lead(tmp_path):
    path = write(tmp_path / "a.edf", label="X1")
    with pytest.raises(EcgexpError, match=r"Resp, X1, EEG Fpz.*--lead"):
        read_recording(path)
    assert read_recording(path, lead="x1").fs == 200


@pytest.mark.parametrize(("kept", "message"), [(-700, "holds 2 of the 4"), (600, "header"), (0, "header")])
def test_a_truncated_file_is_named(tmp_path, kept, message):
    path = write(tmp_path / "a.edf")
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(EcgexpError, match=message):
        read_recording(path)


@pytest.mark.parametrize(("name", "seconds"), [("edf_stale_count.edf", 30), ("edf_last_record_cut.edf", 29)])
def test_every_whole_data_record_is_read_and_a_wrong_count_is_told(faulty, caplog, name, seconds):
    whole = read_recording(faulty / "annotations_in_edf/a.edf").signal
    assert not caplog.records
    np.testing.assert_allclose(read_recording(faulty / name).signal, whole[: seconds * 360], atol=1e-3)
    assert [record.levelname for record in caplog.records] == ["WARNING"]
    assert f"{seconds} whole data records" in caplog.text


def test_a_label_in_another_code_page_is_known_for_an_ecg_and_spelled_on_request(tmp_path):
    path = change(write(tmp_path / "a.edf", label="XYZ"), (b"XYZ", "ЭКГ".encode("cp1251")))
    assert read_recording(path).fs == 200
    assert read_recording(path, encoding="cp1251").lead == "ЭКГ"
    with pytest.raises(EcgexpError, match="cp125l is not an encoding"):
        read_recording(path, encoding="cp125l")


@pytest.mark.parametrize("bdf", [False, True])
@pytest.mark.parametrize("labels", [["N", "PVC", "N"], ["Normal beat", "Ventricular beat", "Normal beat"]])
def test_annotations_count_from_the_first_sample_and_stretches_are_no_beats(tmp_path, bdf, labels):
    marks = [(0, 30, "W"), (0.25, 3, "(AFIB"), *zip((0.5, 1.25, 3), [None] * 3, labels, strict=True)]
    options = {
        "annotations": [edfio.EdfAnnotation(*mark) for mark in marks],
        "starttime": time(8, 0, 0, 500_000),
    }
    path = write(tmp_path / "a.edf", bdf=bdf, **options)
    found = read_annotations(path, 200)
    assert (found.samples.tolist(), found.symbols.tolist()) == ([50, 100, 250, 600], ["(AFIB", *labels])
    assert holds_own_beats(path)


def test_remarks_are_no_beats(tmp_path):
    marks = [edfio.EdfAnnotation(*mark) for mark in [(0, None, "Lights off"), (1, None, "N"), (2, None, "V")]]
    assert read_annotations(write(tmp_path / "a.edf", annotations=marks), 200).symbols.tolist() == ["N", "V"]
    marks = [edfio.EdfAnnotation(0, None, "Lights off"), edfio.EdfAnnotation(3.9, None, "Lights on")]
    assert not holds_own_beats(write(tmp_path / "b.edf", annotations=marks))


@pytest.mark.long
@pytest.mark.filterwarnings("error")
def test_a_damaged_header_gives_a_signal_or_a_clear_error(tmp_path):
    whole = change(write(tmp_path / "a.edf", annotations=[]), (b"EDF+C", b"EDF+D")).read_bytes()
    outcomes = set()
    for start in range(232, 1280, 4):
        for field in (b"0       ", b"-5      ", b"99999999", b"1e-300  ", b"nan     "):
            (tmp_path / "b.edf").write_bytes(whole[:start] + field + whole[start + 8 :])
            try:
                outcomes.add(read_recording(tmp_path / "b.edf").signal.dtype.name)
            except EcgexpError:
                outcomes.add("error")
    assert outcomes == {"float32", "error"}
