import logging
import shutil

import edfio
import numpy as np
import pytest
import wfdb

from ecgexp.errors import EcgexpError
from ecgexp.recordings.databases.database import Source
from ecgexp.recordings.formats.reading import find_recordings

SIGNAL = np.random.default_rng(0).normal(0, 0.5, 1000).round(2)
RECORDS = ["100", "day 2/night", "holter"]


def opened(path, **options):
    return Source(
        "folder", "ecgexp.recordings.databases.folder.Folder", path=path and str(path), options=options
    ).open()


@pytest.fixture
def folder(tmp_path):
    """Three recordings in three formats, each with beats N at 1 s and V at 2 s."""
    rows = "".join(f"{row},{value * 1000:.0f}\n" for row, value in enumerate(SIGNAL))
    (tmp_path / "100.csv").write_text(f"'sample #','MLII'\n{rows}")
    (tmp_path / "100annotations.txt").write_text("0:01.000 360 N 0 0 0\n0:02.000 720 V 0 0 0\n")
    (tmp_path / "day 2").mkdir()
    signal = edfio.EdfSignal(SIGNAL, 200, label="ECG", physical_dimension="mV")
    edfio.Edf([signal]).write(tmp_path / "day 2/night.edf")
    (tmp_path / "day 2/night.csv").write_text("time,label\n1.001,N\n2.0,V\n")
    wfdb.wrsamp("holter", 250, ["mV"], ["II"], SIGNAL[:, None], fmt=["16"], write_dir=str(tmp_path))
    wfdb.wrann("holter", "atr", np.array([250, 500]), ["N", "V"], write_dir=str(tmp_path))
    return tmp_path


def test_formats_mix_and_options_fill_in_only_what_a_file_leaves_open(folder):
    database = opened(folder, fs=360, unit="uV")
    assert database.records() == RECORDS
    assert [database.leads(record) for record in RECORDS] == [["MLII"], ["ECG"], ["II"]]
    for record, fs in zip(RECORDS, (360, 200, 250), strict=True):
        recording = database.read(record)
        assert (recording.fs, recording.unit, recording.patient) == (fs, "mV", f"folder/{record}")
        np.testing.assert_allclose(recording.signal, SIGNAL, atol=1e-3)
        assert recording.annotations.samples.tolist() == [fs, 2 * fs]
        assert recording.annotations.symbols.tolist() == ["N", "V"]


def test_the_encoding_holds_for_signals_annotations_and_patients(tmp_path):
    rows = "".join(f"{row / 250},{-value},{value}\n" for row, value in enumerate(SIGNAL))
    (tmp_path / "a.csv").write_text(f"time_s,Дыхание (mV),Грудное (mV)\n{rows}", "cp1251")
    (tmp_path / "a.labels.csv").write_text("time_s,label\n1.0,норма\n2.0,ЖЭ\n", "cp1251")
    (tmp_path / "patients.csv").write_text("record,patient\na,иванов\n", "cp1251")
    database = opened(tmp_path, encoding="cp1251")
    assert database.leads("a") == ["Дыхание", "Грудное"]
    recording = database.read("a", "Грудное")
    np.testing.assert_allclose(recording.signal, SIGNAL, atol=1e-6)
    assert recording.annotations.symbols.tolist() == ["норма", "ЖЭ"]
    assert recording.patient == "folder/иванов"


def test_errors_name_settings_and_not_flags(folder):
    with pytest.raises(EcgexpError, match=r"100\.csv has no rate.*dataset\.options\.fs=HZ"):
        opened(folder).read("100")


@pytest.mark.parametrize(
    "table",
    [
        "record,patient\n100,P1\nday 2/night,p1\nholter,P2\nelsewhere,P3\n",
        "100.csv\tP1\nday 2\\night.edf\tP1\nholter.hea\tP2\n",
        "Cohort\n\nAge;Patient ID;File\n61;P1;100\n61;P1;day 2/night\n48;P2;holter\n",
    ],
)
def test_a_table_ties_records_to_patients(folder, table):
    (folder / "who.csv").write_text(table, "utf-16")
    database = opened(folder, patients="who.csv")
    assert database.records() == RECORDS
    assert [database.patient(record) for record in RECORDS] == ["folder/p1", "folder/p1", "folder/p2"]
    assert folder / "who.csv" in database.files("100")


def test_the_other_columns_of_that_table_describe_the_patients(folder):
    (folder / "patients.csv").write_text("Patient;Record;Sex\na;100.csv;F\na;day 2/night;F\nb;holter\n")
    assert [opened(folder).traits(record).get("sex") for record in RECORDS] == ["F", "F", None]


def test_age_and_sex_are_read_from_the_headers_of_mit_bih(mitdb):
    reader = "ecgexp.recordings.databases.physionet.PhysioNetDatabase"
    database = Source("mitdb", reader, path=str(mitdb)).open()
    assert database.traits("100") == {"age": "69", "sex": "M"}
    assert database.traits("103") == {"age": "", "sex": "M"}


@pytest.mark.parametrize(
    ("rows", "message"), [("", "no patient for record holter"), ("holter,b\n100,b\n", "100 two patients")]
)
def test_a_table_that_could_split_a_patient_is_refused(folder, rows, message):
    (folder / "patients.csv").write_text(f"100,a\nday 2/night,a\n{rows}")
    with pytest.raises(EcgexpError, match=message):
        opened(folder).patient("100")


def test_the_annotator_chooses_the_files_and_the_rest_are_reported(folder, caplog):
    (folder / "holter_second.csv").write_text("sample,label\n5,A\n")
    database = opened(folder, annotator="second.csv")
    with caplog.at_level(logging.WARNING, "ecgexp"):
        assert database.records() == ["holter"]
    assert "100.csv, night.edf" in caplog.text
    assert database.read("holter").annotations.symbols.tolist() == ["A"]


@pytest.mark.parametrize("name", ["annotations_duration", "annotations_lead", "annotations_in_edf"])
def test_annotations_with_further_columns_or_inside_the_recording(faulty, name):
    database = opened(faulty / name)
    symbols = database.read("a").annotations.beats().symbols.tolist()
    assert (database.records(), len(symbols), symbols.count("V")) == (["a"], 32, 8)


def test_annotations_without_a_recording_are_named(folder, caplog):
    opened(folder).records()
    assert not caplog.records
    (folder / "lost.labels.csv").write_text("time_s,label\n1.5,N\n")
    assert opened(folder).records() == RECORDS
    assert "lost.labels.csv" in caplog.text


def test_files_that_are_passed_over_are_named(faulty, folder, caplog):
    assert [path.name for path in find_recordings(faulty / "mixed_folder")] == ["a.csv"]
    assert "b.ECG" in caplog.text
    for name in ("cart.scp", "alone.dat", "holter.ecg", "holter.xws", "README"):
        (folder / name).write_bytes(bytes(100))
    caplog.clear()
    with caplog.at_level(logging.INFO, "ecgexp"):
        assert len(find_recordings(folder)) == 3
    assert [message.rpartition(": ")[2] for message in caplog.messages] == ["alone.dat, cart.scp."]


def test_mistakes_are_named(folder):
    with pytest.raises(EcgexpError, match=r"needs dataset\.path"):
        opened(None).records()
    with pytest.raises(EcgexpError, match=r"no annotated recording\. Put NAME\.qrs"):
        opened(folder, annotator="qrs").records()
    with pytest.raises(EcgexpError, match=r"patients=who\.csv is no file"):
        opened(folder, patients="who.csv").records()
    (folder / "holter.dat").unlink()
    with pytest.raises(EcgexpError, match=r"holter\.dat is missing"):
        opened(folder).files("holter")
    shutil.copy(folder / "100.csv", folder / "holter.csv")
    with pytest.raises(EcgexpError, match="both record holter"):
        opened(folder).records()


def test_finding_leaves_out_what_is_not_a_recording_but_not_what_is_broken(folder):
    others = {
        "holter.beats.csv": "sample,time_s,label,confidence,N,V\n250,1.0,N,0.9,0.9,0.1\n",
        "renamed.csv": "sample,time_s,label,confidence,N,V\n",
        "README.txt": "Recorded in 2024",
        ".hidden.csv": "1\n2\n",
        "mlruns/1/predictions.csv": "1\n2\n",
        "week.hea": "week/1 1 250 1000\nholter 1000\n",
        "broken.hea": "",
        "empty.CSV": "",
        "marked.csv": "time,ecg,label\n0.1,5,N\n0.2,6,\n",
    }
    for name, text in others.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    found = [path.relative_to(folder).as_posix() for path in find_recordings(folder)]
    assert found == ["100.csv", "broken.hea", "day 2/night.edf", "empty.CSV", "marked.csv", "week.hea"]
