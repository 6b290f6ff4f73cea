"""What is peculiar to Excel, Parquet, MATLAB, NumPy, ISHNE, DICOM, HL7 aECG and GE MUSE."""

import os
import shutil
import struct
import subprocess
import sys
import zipfile
import zlib
from datetime import timedelta
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pydicom
import pytest
import scipy.io
import xlsxwriter
import xlwt
from ishneholterlib import Holter
from pydicom.data import get_testdata_file

from ecgexp.errors import EcgexpError
from ecgexp.recordings import limits
from ecgexp.recordings.formats.reading import find_recordings, read_recording, recording_leads


@pytest.fixture(scope="module")
def ecg(heart):
    """In mV, at 250 Hz."""
    return heart(seconds=4)[:, 0] / 1000


@pytest.fixture
def leads(heart):
    return {"V1": heart(seconds=4)[:, 1], "II": heart(seconds=4)[:, 0]}


def assert_read(path, expected, **options):
    recording = read_recording(path, **options)
    assert (recording.fs, recording.unit) == (250, "mV")
    np.testing.assert_allclose(recording.signal, expected, atol=1e-6)
    return recording


def workbook(path, **sheets):
    with xlsxwriter.Workbook(path, {"default_date_format": "[h]:mm:ss.000"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return path


def test_a_workbook_may_have_titles_durations_and_a_sheet_that_describes_it(tmp_path, ecg):
    rows = [[None, timedelta(seconds=n / 250), value] for n, value in enumerate(ecg)]
    path = workbook(
        tmp_path / "a.xlsx", Info=[["Unit", "mV"]], Data=[["Ward 2"], [], [None, "Time", "ECG"], *rows]
    )
    assert_read(path, ecg)
    gap = np.where(np.arange(len(ecg)) == 300, np.nan, ecg)
    rows = [["ECG (mV)"], *([None if np.isnan(value) else value] for value in gap)]
    assert_read(workbook(tmp_path / "b.xlsx", Data=rows, Info=[["Sampling rate", 250]]), gap)


def test_fractions_in_a_workbook_are_never_taken_for_thousands(tmp_path):
    values = [987, 1.234, 12, 2.345] * 30
    assert_read(workbook(tmp_path / "a.xlsx", Data=[["ECG (mV)"], *zip(values, strict=True)]), values, fs=250)


def test_of_several_sheets_with_an_ecg_the_user_chooses(tmp_path, ecg):
    sheets = {
        name: [["ECG (mV)"], *zip(sign * ecg, strict=True)] for name, sign in (("Rest", 1), ("Run", -1))
    }
    path = workbook(tmp_path / "a.xlsx", **sheets)
    with pytest.raises(EcgexpError, match=r"sheets Rest, Run.*--lead SHEET"):
        read_recording(path, fs=250)
    assert recording_leads(path) == ["Rest!ECG", "Run!ECG"]
    for lead in ("Run", "Run!ECG"):
        assert_read(path, -ecg, fs=250, lead=lead)


def test_an_old_workbook_and_text_that_is_named_like_one(tmp_path, ecg):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    rows = [("time (ms)", "ECG (mV)"), *((4 * n, float(value)) for n, value in enumerate(ecg))]
    for number, row in enumerate(rows):
        for column, value in enumerate(row):
            sheet.write(number, column, value)
    book.save(tmp_path / "old.xls")
    assert_read(tmp_path / "old.xls", ecg)
    (tmp_path / "text.xls").write_text("".join(f"{time}\t{value}\n" for time, value in rows))
    assert_read(tmp_path / "text.xls", ecg)


def test_parquet_with_a_rate_in_its_attributes_a_column_or_its_times(tmp_path, ecg):
    table = pd.DataFrame({"ecg": ecg.astype("f4"), "note": None, "ok": True})
    table.attrs = {"sampling_rate": 250, "unit": "mV"}
    table.to_parquet(tmp_path / "a.parquet")
    assert_read(tmp_path / "a.parquet", ecg)
    pd.DataFrame({"ecg_mV": ecg, "fs": 250}).to_parquet(tmp_path / "b.parquet")
    assert_read(tmp_path / "b.parquet", ecg)
    times = pd.to_timedelta(4 * np.arange(len(ecg)), "ms")
    own = pd.DataFrame({"t": times, "source": "ECG", "value_mV": ecg}).drop(range(100, 200))
    pulse = pd.DataFrame({"t": times[::250], "source": "HR", "value_mV": 70})
    both = pd.concat([own, pulse]).sort_values("t").astype({"source": "category"})
    both.to_parquet(tmp_path / "c.parquet", index=False)
    assert_read(tmp_path / "c.parquet", np.where(np.arange(len(ecg)) // 100 == 1, np.nan, ecg))


ARRAYS = {
    "a column": lambda ecg, t: {"ecg_mV": ecg[:, None], "fs": np.int64(250)},
    "times": lambda ecg, t: {"t": t, "signal": ecg, "unit": "mV"},
    "times in a matrix": lambda ecg, t: {"ecg_mV": np.column_stack([t, ecg, -ecg])},
    "beside others": lambda ecg, t: {
        "resp": np.sin(np.arange(4000)),
        "fs_resp": 25,
        "ECG_mV": ecg,
        "fs_ecg": 250,
        "peaks": np.arange(150),
    },
    "BIOPAC": lambda ecg, t: {
        "data": np.column_stack([-ecg, ecg]),
        "labels": np.array(["RSP", "ECG"]),
        "units": np.array(["V ", "mV"]),
        "isi": 4,
        "isi_units": "ms",
        "start_sample": 0,
    },
}


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize("layout", ARRAYS)
def test_named_arrays(tmp_path, ecg, layout, suffix):
    arrays, path = ARRAYS[layout](ecg, np.arange(len(ecg)) / 250), tmp_path / f"a{suffix}"
    if suffix == ".npz":
        np.savez(path, **arrays)
    else:
        scipy.io.savemat(path, arrays, do_compression=True)
    assert_read(path, ecg)


def test_a_bare_array_needs_its_rate_and_a_matrix_its_lead(tmp_path, ecg):
    np.save(tmp_path / "a.npy", ecg.astype(">f4"))
    with pytest.raises(EcgexpError, match=r"no rate.*--fs"):
        read_recording(tmp_path / "a.npy")
    assert_read(tmp_path / "a.npy", ecg, fs=250, unit="mV")
    scipy.io.savemat(tmp_path / "b.mat", {"val": np.array([-ecg, ecg])}, format="4")
    with pytest.raises(EcgexpError, match=r"column 1, column 2.*--lead"):
        read_recording(tmp_path / "b.mat", fs=250)
    assert_read(tmp_path / "b.mat", ecg, fs=250, unit="mV", lead=2)


def test_matlabs_hdf5_files_and_no_file_that_they_point_to(tmp_path, ecg):
    (tmp_path / "secret").write_bytes(np.ones(5000).tobytes())
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["rec/data"], file["rec/fs"] = np.array([-ecg, ecg]), [[250.0]]
        for name, text in {"rec/unit": "mV", "#refs#/a": "V1", "#refs#/b": "II"}.items():
            file[name] = np.array([[ord(letter)] for letter in text], np.uint16)
            file[name].attrs["MATLAB_class"] = np.bytes_("char")
        file["rec/labels"] = np.array([[file["#refs#/a"].ref, file["#refs#/b"].ref]], h5py.ref_dtype)
        file.create_dataset("MLII", (1, 5000), "f8", external=[(str(tmp_path / "secret"), 0, 40_000)])
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert assert_read(tmp_path / "a.mat", ecg).lead == "II"
    assert recording_leads(tmp_path / "a.mat") == ["V1", "II"]


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.ones((500, 187)), "table of beats"),
        (np.ones((40, 5000, 12)), r"shape \(40, 5000, 12\), which is not one recording"),
        (np.ones(3), "no array of 100 numbers"),
        (np.array([{"ecg": 1}]), "pickled objects"),
    ],
    ids=range(4),
)
def test_arrays_that_are_no_recording(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    np.savez(tmp_path / "a.npz", X=array)
    for name in ("a.npy", "a.npz"):
        with pytest.raises(EcgexpError, match=message):
            read_recording(tmp_path / name, fs=250)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_ishne_reads_as_its_library_reads_it_but_for_lead_faults(tmp_path, write_as, leads):
    path = write_as("ISHNE", tmp_path / "a", leads)
    content = bytearray(path.read_bytes())
    struct.pack_into("<i", content, 14, 2000)  # Some recorders count the samples of all leads.
    struct.pack_into("<h", content, len(content) - 2, -32768)
    path.write_bytes(content)
    theirs = Holter(str(path), check_valid=False)
    theirs.load_data()
    assert_read(path, np.append(theirs.lead[1].data[:-1], np.nan))


def test_a_carts_dicom_file_reads_as_pydicom_reads_it():
    path = Path(get_testdata_file("waveform_ecg.dcm", download=False))
    recording = read_recording(path)
    assert " ".join(recording_leads(path)) == "I II III aVR aVL aVF V1 V2 V3 V4 V5 V6"
    assert (recording.lead, recording.fs, len(recording.signal)) == ("II", 1000, 10_000)
    np.testing.assert_allclose(
        recording.signal, pydicom.dcmread(path).waveform_array(0)[:, 1] / 1000, atol=1e-6
    )


def test_dicoms_padding_is_a_gap_and_a_picture_is_no_recording(tmp_path, write_as, leads):
    dataset = pydicom.dcmread(path := write_as("DICOM", tmp_path / "a", leads))
    first = leads["II"][0]
    dataset.WaveformSequence[1].add_new("WaveformPaddingValue", "OW", struct.pack("<h", 2 * (first - 10)))
    dataset.save_as(path)
    assert_read(path, np.where(leads["II"] == first, np.nan, leads["II"] / 1000))
    del dataset.WaveformSequence
    dataset.save_as(path)
    with pytest.raises(EcgexpError, match="without a waveform"):
        read_recording(path)


def test_the_aecg_that_biosig_writes_comes_back(tmp_path, write_as, leads):
    if not shutil.which("save2gdf"):
        (pytest.fail if os.environ.get("ECGEXP_REQUIRE_DATA") else pytest.skip)("needs biosig-tools")
    source = write_as("EDF", tmp_path / "a", leads)
    subprocess.run(["save2gdf", "-f=HL7aECG", source, tmp_path / "a.xml"], check=True, capture_output=True)
    assert assert_read(tmp_path / "a.xml", leads["II"] / 1000).lead == "II"


def test_muse_gives_twelve_leads_from_its_eight(tmp_path, write_as, leads):
    first, second = leads["V1"], leads["II"]
    chest = {f"V{number}": first + number for number in range(1, 7)}
    path = write_as("GE MUSE", tmp_path / "a", {"I": first, "II": second, **chest})
    assert " ".join(recording_leads(path)) == "I II III aVR aVL aVF V1 V2 V3 V4 V5 V6"
    third = second - first
    limb = {
        "III": third,
        "aVR": -(first + second) / 2,
        "aVL": (first - third) / 2,
        "aVF": (second + third) / 2,
    }
    for name, microvolts in (limb | chest).items():
        assert_read(path, microvolts / 1000, lead=name)
    path.write_text(path.read_text("cp1252").replace("Windows-1252", "UTF-16"), "utf-16")
    assert assert_read(path, second / 1000).lead == "II"


def test_the_muse_sample_is_the_start_of_its_record(faulty):
    recording, whole = read_recording(faulty / "muse.xml"), read_recording(faulty / "edf_stale_count.edf")
    assert (recording.lead, recording.fs, recording.unit) == ("II", 360, "mV")
    np.testing.assert_allclose(recording.signal, whole.signal[:3600], atol=0.005)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (">Rhythm<", ">Median<", "no rhythm strip"),
        (">1000<", ">1001<", "holds 1,000 samples of 16 bits, and claims 1,001"),
        (">25<", "><", "--fs"),
        ('"restecg.dtd"', '"restecg.dtd" [<!ENTITY x "II">]', "declares entities"),
        (">II<", ">&lead;<", "undefined entity"),
    ],
)
def test_a_faulty_muse_file_is_named_and_its_dtd_is_never_loaded(
    tmp_path, write_as, leads, old, new, message
):
    (tmp_path / "restecg.dtd").write_text('<!ENTITY lead "II">')
    path = write_as("GE MUSE", tmp_path / "a", leads)
    path.write_text(path.read_text("cp1252").replace(old, new), "cp1252")
    with pytest.raises(EcgexpError, match=message):
        read_recording(path)


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("nested", [False, True])
@pytest.mark.parametrize(
    "value",
    [np.array(["a"] * 7, object), np.zeros(7, [("a", float)]), "letters"],
    ids=["cell", "struct", "text"],
)
def test_a_matlab_array_that_claims_more_than_it_holds_is_refused(tmp_path, ecg, value, nested, compressed):
    path = tmp_path / "a.mat"
    scipy.io.savemat(path, {"note": {"inner": value, "none": {}} if nested else value})
    head, note = path.read_bytes()[:128], path.read_bytes()[128:]
    scipy.io.savemat(path, {"ecg_mV": ecg, "fs": 250})
    signal = path.read_bytes()[128:]

    def save(length):
        element = note.replace(struct.pack("<2i", 1, 7), struct.pack("<2i", 1, length), 1)
        packed = zlib.compress(element)
        path.write_bytes(
            head + (struct.pack("<2I", 15, len(packed)) + packed if compressed else element) + signal
        )
        return path

    assert_read(save(7), ecg)
    with pytest.raises(EcgexpError, match="claims 1,000,000 entries"):
        read_recording(save(1_000_000))


def test_the_sample_of_an_empty_cell_array_is_refused(faulty):
    with pytest.raises(EcgexpError, match="claims 600,000,000 entries"):
        read_recording(faulty / "limits/cell.mat")


XML_FAULTS = [
    ('<!DOCTYPE a [<!ENTITY x SYSTEM "secret.txt">]>', "&x;", "document type"),
    ('<!DOCTYPE a [<!ENTITY x "1 1"><!ENTITY y "&x;&x;&x;">]>', "&y;", "document type"),
    ("", "<a>" * 101 + "</a>" * 101, "nested over 100 deep"),
]


@pytest.mark.parametrize(("declaration", "inner", "message"), XML_FAULTS, ids=range(3))
def test_xml_has_no_entities_and_limited_depth(tmp_path, ecg, declaration, inner, message):
    (tmp_path / "secret.txt").write_text("1 2 3")
    (tmp_path / "a.xml").write_text(f"{declaration}<AnnotatedECG>{inner}</AnnotatedECG>")
    source = workbook(tmp_path / "source.xlsx", Data=list(zip(ecg, strict=True)))
    with zipfile.ZipFile(source) as whole, zipfile.ZipFile(tmp_path / "a.xlsx", "w") as changed:
        for name in whole.namelist():
            sheet = f"{declaration}<worksheet>{inner}</worksheet>"
            changed.writestr(name, sheet if name.endswith("sheet1.xml") else whole.read(name))
    for name in ("a.xml", "a.xlsx"):
        with pytest.raises(EcgexpError, match=message):
            read_recording(tmp_path / name)


def test_what_unpacks_past_the_limit_is_refused(tmp_path, write_as, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LOADED_BYTES", 20_000)
    flat = {"II": np.zeros(12_000, int)}
    scipy.io.savemat(tmp_path / "a.mat", flat, do_compression=True)
    dataset = pydicom.dcmread(write_as("DICOM", tmp_path / "a", flat))
    dataset.file_meta.TransferSyntaxUID = pydicom.uid.DeflatedExplicitVRLittleEndian
    pydicom.dcmwrite(tmp_path / "a.dcm", dataset, implicit_vr=False, little_endian=True)
    workbook(tmp_path / "a.xlsx", Data=[[0]] * 1000)
    write_as("NumPy", tmp_path / "a", flat)
    for name in ("a.mat", "a.dcm", "a.xlsx", "a.npz"):
        with pytest.raises(EcgexpError, match="unpacks to over"):
            read_recording(tmp_path / name)


def test_a_folder_passes_over_files_of_these_kinds_that_hold_other_things(tmp_path, write_as, leads):
    recordings = [write_as("EDF", tmp_path / "a", leads), write_as("Parquet", tmp_path / "b", leads)]
    write_as("NumPy", tmp_path / "a", leads)
    (tmp_path / "settings.xml").write_text("<settings/>")
    (tmp_path / "a2.ecg").write_bytes(bytes([100, 4, 0, 0]))
    np.save(tmp_path / "windows.npy", np.ones((500, 187)))
    workbook(tmp_path / "cohort.xlsx", Data=[["name", "sex"], ["A", "f"]])
    assert find_recordings(tmp_path) == recordings


def test_a_strip_is_read_without_heavy_libraries(tmp_path, write_as, leads):
    paths = [write_as(name, tmp_path / name, leads) for name in ("EDF", "GE MUSE", "ISHNE")]
    code = "import sys; from ecgexp.recordings.formats.reading import read_recording\n"
    code += "for path in sys.argv[1:]: read_recording(path)\nprint(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code, *paths], capture_output=True, text=True, check=True)
    assert not {"pandas", "scipy", "wfdb", "openpyxl", "pydicom", "h5py"} & set(loaded.stdout.split())
