"""What holds for every class of database in the package, and so for every file in conf/dataset/."""

import inspect
import pickle
import pkgutil
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import yaml

from ecgexp.errors import EcgexpError
from ecgexp.recordings import databases
from ecgexp.recordings.databases.database import Database, Source
from ecgexp.recordings.formats.annotations import write_annotations
from ecgexp.recordings.recording import BEAT_SYMBOLS, Annotations

MODULES = [
    import_module(f"{databases.__name__}.{module.name}")
    for module in pkgutil.iter_modules(databases.__path__)
]
CLASSES = {
    f"{module.__name__}.{name}"
    for module in MODULES
    for name, kind in inspect.getmembers(module, inspect.isclass)
    if issubclass(kind, Database) and kind.__module__ == module.__name__ and not inspect.isabstract(kind)
}
BEATS = Annotations(np.array([200, 450, 700]), np.array(["N", "V", "N"]))


def annotated_records(folder, write_as, leads):
    for record in ("100", "101"):
        write_as("WFDB", folder / record, leads)
        write_annotations(folder / f"{record}.atr", BEATS, 250)
    return {"path": str(folder)}


def labelled_recordings(folder, write_as, leads):
    for record in ("A00001", "A00002"):
        header = write_as("WFDB", folder / record, {"ECG": leads["II"]})
        header.write_text(header.read_text().replace(".dat", ".mat"))
        header.with_suffix(".dat").rename(header.with_suffix(".mat"))
    (folder / "REFERENCE-v3.csv").write_text("A00001,N\nA00002,A\n")
    return {"path": str(folder)}


def cut_beats(folder, write_as, leads):
    for name in ("train.csv", "test.csv"):
        np.savetxt(
            folder / name, np.column_stack([leads["II"].reshape(10, -1), np.arange(10) % 2]), delimiter=","
        )
    return {"path": str(folder / "train.csv"), "options": {"test": "test.csv"}}


def cases(folder, write_as, leads):
    (folder / "Annotation_Files").mkdir()
    (folder / "metadata.csv").write_text("case_id\n1\n2\n")
    for case in (1, 2):
        (folder / f"Annotation_Files/Annotation_file_{case}.csv").write_text(
            "time_second,beat_type,rhythm_label\n1,N,N\n"
        )
    return {"path": str(folder)}


def records_with_a_table(folder, write_as, leads):
    for record in ("a", "b"):
        write_as("WFDB", folder / record, leads)
    (folder / "labels.csv").write_text("record,labels\na,N\nb,A\n")
    return {"path": str(folder)}


def ptbxl(folder, write_as, leads):
    (folder / "records100/00000").mkdir(parents=True)
    rows = ["ecg_id,patient_id,age,sex,height,weight,site,device,scp_codes,strat_fold,filename_lr"]
    for record in (1, 2):
        write_as("WFDB", folder / f"records100/00000/0000{record}_lr", leads)
        rows.append(f"{record},{record}.0,,,,,,,{{'N': 0}},1,records100/00000/0000{record}_lr")
    (folder / "ptbxl_database.csv").write_text("\n".join(rows))
    return {"path": str(folder), "options": {"release": "1.0.3", "rate": 100}}


# How to make a database of two records. A class that is not here fails every test.
MAKERS = {
    "PhysioNetDatabase": annotated_records,
    "Folder": annotated_records,
    "Cinc2017": labelled_recordings,
    "RecordsFolder": records_with_a_table,
    "PtbXl": ptbxl,
    "SimulatedRecords": lambda *_: {"options": {"patients": 2, "minutes": 0.1}},
    "SimulatedCohort": lambda *_: {"options": {"patients": 2, "minutes": 0.1}},
    "Table": cut_beats,
    "VitalDbArrhythmia": cases,
}
WITHOUT_SIGNALS = {"Table", "VitalDbArrhythmia"}


@pytest.fixture
def opened(tmp_path, write_as, heart):
    def source(reader):
        leads = {"V1": heart(seconds=4)[:, 1], "II": heart(seconds=4)[:, 0]}
        return Source("db", reader, **MAKERS[reader.rpartition(".")[2]](tmp_path, write_as, leads)).open()

    return source


@pytest.fixture(params=sorted(CLASSES), ids=lambda reader: reader.rpartition(".")[2])
def database(request, opened):
    return opened(request.param)


def has_signals(database):
    """One that has none must say so, whatever is asked of it."""
    if type(database).__name__ not in WITHOUT_SIGNALS:
        return True
    for ask in (database.read, database.leads):
        with pytest.raises(EcgexpError, match=r"needs recordings|but no signals"):
            ask(database.records()[0])
    return False


def test_every_shipped_dataset_is_one_of_these_classes():
    files = (Path(__file__).parents[2] / "conf/dataset").glob("[!_]*.yaml")
    # That one only reads through `PtbXl`, and has tests of its own.
    inferred = "ecgexp.beats.ptbxl_beats.PtbXlBeats"
    assert {yaml.safe_load(file.read_text())["reader"] for file in files} == {*CLASSES, inferred}


def test_records_are_distinct_and_the_same_in_a_worker(database):
    records = database.records()
    assert len(set(records)) == len(records) == 2
    records.clear()  # The caller's own list.
    assert pickle.loads(pickle.dumps(database.source)).open().records() == database.records() != []


def test_a_records_files_exist_and_differ_from_anothers(database):
    first, second = map(database.files, database.records())
    assert all(path.is_file() for path in first + second)
    assert set(first) - set(second)


def test_a_record_that_is_not_there_is_named_beside_those_that_are(database):
    for ask in (database.files, *([database.leads, database.read] if has_signals(database) else [])):
        with pytest.raises(EcgexpError, match=f"no record 999.*{database.records()[0]}"):
            ask("999")


def test_a_recording_has_its_name_patient_and_labels(database):
    for record in database.records() if has_signals(database) else []:
        recording = database.checked_read(record, None)
        assert (recording.name, recording.patient) == (record, database.patient(record))
        assert recording.patient.endswith(f"/{record}")
        assert (recording.signal.dtype, recording.unit) == (np.float32, "mV")
        assert 0.5 < np.ptp(recording.signal) < 5
        if database.labels_recordings:
            assert (recording.annotations, recording.label) == (None, database.facts(record)["labels"])
            assert database.simulated or recording.label in ("N", "A")
        else:
            beats = recording.annotations.beats()
            assert 0 <= beats.samples.min() < beats.samples.max() < len(recording.signal)
            assert set(beats.symbols) <= set(BEAT_SYMBOLS)


def test_each_listed_lead_is_read_and_no_other(database):
    for record in database.records()[:1] if has_signals(database) else []:
        names = database.leads(record)
        recordings = [database.read(record, name) for name in names]
        assert [recording.lead for recording in recordings] == names
        assert len({recording.signal.tobytes() for recording in recordings}) == len(names)
        assert database.read(record).lead in {"II", "MLII", "ECG"} & set(names)
        with pytest.raises(EcgexpError, match="no lead V6"):
            database.read(record, "V6")


def test_beat_times_are_those_of_the_recording(database):
    for record in database.records() if has_signals(database) and not database.labels_recordings else []:
        times, recording = database.beat_times(record), database.read(record)
        assert (times.fs, times.patient, len(times.signal)) == (
            recording.fs,
            recording.patient,
            len(recording.signal),
        )
        assert times.annotations.samples.tolist() == recording.annotations.samples.tolist()
        assert set(database.beat_time_files(record)) <= set(database.files(record))


def test_reading_changes_nothing_in_the_users_folder(database, tmp_path):
    def content():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    before = content()
    for record in database.records():
        (database.read if has_signals(database) else database.files)(record)
    assert content() == before
