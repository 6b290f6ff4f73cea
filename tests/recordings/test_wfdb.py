import numpy as np
import pytest
import scipy.io
import wfdb
from hypothesis import given
from hypothesis import strategies as st

from ecgexp.errors import EcgexpError
from ecgexp.recordings.databases.database import Source
from ecgexp.recordings.formats.reading import open_recording, read_recording
from ecgexp.recordings.formats.wfdb import signal as wfdb_signal
from ecgexp.recordings.formats.wfdb.header import read_header

DIGITAL = np.random.default_rng(0).integers(-120, 120, (1001, 3))


def write(folder, name="rec", digital=DIGITAL, fmt="16", leads=("ABP", "V1", "II"), unit="mV"):
    each = len(leads)
    settings = {"fmt": [fmt] * each, "adc_gain": [100] * each, "baseline": [7] * each}
    wfdb.wrsamp(name, 250, [unit] * each, list(leads), d_signal=digital, write_dir=str(folder), **settings)
    return folder / f"{name}.hea"


@given(
    st.sampled_from(["16", "212", "24", "32", "80", "516"]),
    st.integers(1, 3),
    st.integers(2, 1001),
    st.sampled_from([64, 2**21]),
)
def test_any_format_comes_back(tmp_path_factory, fmt, channels, length, piece):
    leads = ("V1", "V2", "II")[-channels:]
    path = write(tmp_path_factory.mktemp("wfdb"), "rec", DIGITAL[:length, -channels:], fmt, leads)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(wfdb_signal, "_PIECE", piece * 8)
        recording = read_recording(path)
    assert (recording.lead, recording.fs, recording.unit) == ("II", 250, "mV")
    np.testing.assert_allclose(recording.signal, (DIGITAL[:length, -1] - 7) / 100, atol=1e-6)


@pytest.mark.parametrize("name", ["rec", "rec.hea", "rec.dat"])
def test_a_record_goes_by_any_of_its_names(tmp_path, name):
    write(tmp_path, unit="uV")
    recording = read_recording(tmp_path / name, lead="v1")
    assert recording.name == "rec"
    assert recording.notes == ("lead V1, as asked", "250 Hz, from the header", "unit µV, from the file")
    np.testing.assert_allclose(recording.signal, (DIGITAL[:, 1] - 7) / 100_000, atol=1e-9)


@pytest.mark.parametrize(("fmt", "missing"), [("16", -32768), ("212", -2048), ("80", -128)])
def test_missing_samples_become_nan(tmp_path, fmt, missing):
    digital = DIGITAL.copy()
    digital[10:20] = missing
    signal = read_recording(write(tmp_path, digital=digital, fmt=fmt)).signal
    assert np.flatnonzero(np.isnan(signal)).tolist() == list(range(10, 20))


def test_segments_are_joined_with_nan_where_the_lead_is_absent(tmp_path):
    write(tmp_path, "a")
    write(tmp_path, "b", DIGITAL[:, :1], leads=["V1"])
    write(tmp_path, "c", DIGITAL[:, :2], leads=["II", "V1"])
    signals = "".join(f"~ 0 100/mV 16 0 0 0 0 {lead}\n" for lead in ("ABP", "V1", "II"))
    (tmp_path / "layout.hea").write_text(f"layout 3 250 0\n{signals}")
    (tmp_path / "all.hea").write_text("all/5 3 250 3103\nlayout 0\na 1001\n~ 100\nb 1001\nc 1001\n")
    expected = wfdb.rdrecord(str(tmp_path / "all"), channel_names=["II"]).p_signal[:, 0]
    assert np.isnan(expected).sum() == 1101
    for name in ("all", "layout.hea"):
        np.testing.assert_allclose(read_recording(tmp_path / name).signal, expected, atol=1e-6)
    (tmp_path / "all.hea").unlink()
    with pytest.raises(EcgexpError, match="only describes the layout"):
        read_recording(tmp_path / "layout.hea")


def test_a_lead_with_several_samples_per_frame_keeps_its_own_rate(tmp_path):
    (tmp_path / "rec.dat").write_bytes(DIGITAL.astype("<i2").tobytes())
    lines = ["rec 2 125", "rec.dat 16 100 16 0 0 0 0 Resp", "rec.dat 16x2 100 16 0 0 0 0 ECG"]
    (tmp_path / "rec.hea").write_text("\n".join(lines))
    recording = read_recording(tmp_path / "rec")
    assert recording.fs == 250
    np.testing.assert_allclose(recording.signal, DIGITAL[:, 1:].ravel() / 100, atol=1e-6)


@pytest.mark.parametrize(("stated", "written"), [(None, [100, 350]), (125, [100, 350]), (250, [200, 700])])
def test_annotations_count_frames_unless_they_state_a_rate_in_training_too(tmp_path, stated, written):
    (tmp_path / "rec.dat").write_bytes(DIGITAL.astype("<i2").tobytes())
    lines = ["rec 2 125 1001", "rec.dat 16 100 16 0 0 0 0 V1", "rec.dat 16x2 100 16 0 0 0 0 II"]
    (tmp_path / "rec.hea").write_text("\n".join(lines))
    wfdb.wrann("rec", "atr", np.array(written), ["N", "V"], fs=stated, write_dir=str(tmp_path))
    for reader in ("folder.Folder", "physionet.PhysioNetDatabase"):
        database = Source("db", f"ecgexp.recordings.databases.{reader}", path=str(tmp_path)).open()
        for lead in ("II", "V1"):
            recording = database.read("rec", lead)
            assert (recording.annotations.samples / recording.fs).tolist() == [0.8, 2.8]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("fmt", ["16", "24"])
def test_a_header_may_have_any_letters_and_a_record_any_name(tmp_path, encoding, fmt):
    folder = tmp_path / "ward [2]"
    folder.mkdir()
    header = write(folder, fmt=fmt, unit="uV")
    (folder / "rec.dat").rename(folder / "müller.1.dat")
    header.write_text(header.read_text().replace("rec", "müller.1").replace("uV", "µV"), encoding)
    np.testing.assert_allclose(read_recording(header).signal, (DIGITAL[:, 2] - 7) / 100_000, atol=1e-9)


def test_a_path_that_wfdb_would_take_for_a_chain_of_addresses_is_refused(tmp_path):
    header = write(tmp_path)
    (tmp_path / "rec.dat").rename(tmp_path / "a::b.dat")
    header.write_text(header.read_text().replace("rec.dat", "a::b.dat"))
    with pytest.raises(EcgexpError, match="`::` in it"):
        read_recording(header)


def test_samples_past_the_headers_count_are_left_with_a_warning(tmp_path, caplog):
    header = write(tmp_path)
    header.write_text(header.read_text().replace(" 1001", " 500"))
    assert len(read_recording(header).signal) == 500
    assert "holds 1,001 samples a signal, but only the 500" in caplog.text


def test_a_skewed_signal_is_moved_back(tmp_path):
    (tmp_path / "rec.dat").write_bytes(DIGITAL[:, :2].astype("<i2").tobytes())
    (tmp_path / "rec.hea").write_text("rec 2 250\nrec.dat 16 1 16 0 0 0 0 V1\nrec.dat 16:3 1 16 0 0 0 0 II")
    np.testing.assert_array_equal(read_recording(tmp_path / "rec").signal, [*DIGITAL[3:, 1], *[np.nan] * 3])


def test_differences_are_summed_from_the_first_value(tmp_path):
    (tmp_path / "rec.dat").write_bytes(DIGITAL[:, 0].astype("i1").tobytes())
    (tmp_path / "rec.hea").write_text("rec 1 250 1001\nrec.dat 8 1 12 0 40 0 0 II")
    signal = open_recording(tmp_path / "rec").signal
    np.testing.assert_array_equal(signal[500:], 40 + np.cumsum(DIGITAL[:, 0])[500:])


def test_several_leads_are_read_in_one_pass(tmp_path):
    header = read_header(write(tmp_path))
    assert wfdb_signal.is_plain(header)
    leads = [lead.signal for lead in wfdb_signal.read_plain(header, [2, 0])]
    np.testing.assert_allclose(np.transpose(leads), (DIGITAL[:, [2, 0]] - 7) / 100, rtol=1e-6)


@pytest.mark.parametrize(
    ("leads", "taken"),
    [
        (("D3", "D4"), "D3"),
        (("D4", "D3"), "D3"),
        (("V1-V2", "V4-V5"), "V1-V2"),
        (("V4-V5", "D3"), "D3"),
        (("V2-V3", "V5"), "V5"),
        (("CM5", "CC5"), "CM5"),
        (("ML5", "CM5"), "CM5"),
        (("ML5", "mod.V1"), "ML5"),
        (("mod.V1", "V2"), "V2"),
        (("D3", "V4"), "D3"),
    ],
)
def test_the_lead_names_of_the_qt_database(tmp_path, leads, taken):
    assert read_recording(write(tmp_path, digital=DIGITAL[:, :2], leads=leads)).lead == taken


def test_the_samples_of_wfdb_faults(faulty):
    assert read_recording(faulty / "lead_names.hea").lead == "D3"
    with pytest.raises(EcgexpError, match="skews a signal"):
        open_recording(faulty / "limits/hskew.hea")


def test_a_record_backed_by_a_matlab_file(tmp_path):
    scipy.io.savemat(tmp_path / "A1.mat", {"val": DIGITAL[:, :2].T.astype(np.int16)}, format="4")
    lines = ["A1 2 300 1001", *(f"A1.mat 16+24 1000/mV 16 0 0 0 0 {lead}" for lead in ("I", "II"))]
    (tmp_path / "A1.hea").write_text("\n".join(lines))
    np.testing.assert_allclose(read_recording(tmp_path / "A1.mat").signal, DIGITAL[:, 1] / 1000, atol=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" 1001", " 1002", "holds 1,001 of the 1,002"),
        ("rec.dat", "other.dat", r"other\.dat is missing"),
        ("rec 3", "rec 4", "not a complete WFDB header"),
        (".dat 16", ".dat 17", "unknown WFDB format 17"),
        pytest.param("rec.dat", "r" * 300, "not a complete WFDB header", id="long name"),
        (" 250 ", " 0 ", "--fs"),
        (".dat 16", ".dat 16:1900000000", "skews a signal by 1,900,000,000"),
    ],
)
def test_a_damaged_record_is_named(tmp_path, old, new, message):
    path = write(tmp_path)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(EcgexpError, match=message):
        read_recording(path)


@pytest.mark.parametrize(
    ("database", "record", "lead"),
    [
        ("mitdb", "100", "MLII"),
        ("mitdb", "114", "MLII"),
        ("svdb", "800", "ECG1"),
        ("cinc2017", "A00004", "ECG"),
    ],
)
def test_real_records_read_as_the_wfdb_package_reads_them(request, database, record, lead):
    path = request.getfixturevalue(database) / record
    recording, expected = read_recording(path), wfdb.rdrecord(str(path), channel_names=[lead])
    assert (recording.lead, recording.fs) == (lead, expected.fs)
    np.testing.assert_allclose(recording.signal, expected.p_signal[:, 0], atol=1e-6)
