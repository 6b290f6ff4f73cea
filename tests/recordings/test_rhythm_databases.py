"""The databases that have rhythms, in their own layouts."""

import numpy as np
import pytest
import wfdb

import ecgexp
from ecgexp.errors import EcgexpError
from tests.recordings.test_download import FILES, source
from tests.rhythm.conftest import write_record

INCART_LEADS = ["I", "II", "III", "AVR", "AVL", "AVF", *(f"V{number}" for number in range(1, 7))]
CASE = """\ufefftime_second,beat_type,rhythm_label,bad_signal_quality,bad_signal_quality_label
100.0,N,N,False,
101.0,S,Patterned Atrial Ectopy,False,
101.0,N,SR-mPAC-BT,False,
101.5,,,True,Start1
102.0,U,,True,
103.0,S,AFIB/AFL,False,
103.5,V,AFIB/AFL,False,
"""


def opened(recipe_of, name, folder):
    return recipe_of(f"dataset={name}", f"dataset.path={folder}").data.selections[0].source.open()


def vitaldb(mirror=None, path=None):
    return source(mirror, path, "databases.vitaldb.VitalDbArrhythmia").open()


def test_beat_times_fetch_no_signal(mirror):
    mirror.publish(FILES)
    assert source(mirror).open().beat_times("100").annotations.samples.tolist() == [100]
    assert set(mirror.requests) == {"RECORDS", "SHA256SUMS.txt", "100.hea", "100.atr"}


def test_incart_has_twelve_leads_and_names_its_patients(tmp_path, heart, recipe_of):
    signal = np.outer(heart(seconds=8)[:, 0], np.linspace(0.5, 1.6, 12))
    for record, patient in (("I01", 1), ("I02", 1), ("I03", 2)):
        comments = ["<age>: 65 <sex>: F", f"patient {patient}", "PVCs, noise"]
        wfdb.wrsamp(
            record,
            257,
            ["mV"] * 12,
            INCART_LEADS,
            signal,
            fmt=["16"] * 12,
            comments=comments,
            write_dir=str(tmp_path),
        )
        wfdb.wrann(record, "atr", np.array([300, 600, 900]), ["N", "A", "V"], write_dir=str(tmp_path))
    assert opened(recipe_of, "incartdb", tmp_path).read("I01").lead == "II"
    leads = f"dataset.leads=[{','.join(INCART_LEADS)}]"
    beats = ecgexp.load_beats("dataset=incartdb", f"dataset.path={tmp_path}", leads, "protocol.folds=0")
    assert beats.windows.shape == (9, 128, 12)
    assert beats.patients.tolist() == ["incartdb/1"] * 6 + ["incartdb/2"] * 3


def test_afdb_joins_its_two_annotation_files_and_has_records_without_signals(tmp_path, recipe_of):
    (tmp_path / "00735.hea").write_text("00735 0 250 0\n")
    write_record(tmp_path, "00735", [], {10: "(N", 500: "(AFIB"})
    write_record(tmp_path, "00735", [200, 500, 700], {}, "qrs")
    database = opened(recipe_of, "afdb", tmp_path)
    marks = database.beat_times("00735").annotations
    assert marks.rhythm_at(marks.beats().samples).tolist() == ["(N", "(AFIB", "(AFIB"]
    with pytest.raises(EcgexpError, match="header lists none"):
        database.read("00735")


def test_vitaldb_is_downloaded_and_follows_the_others_conventions(mirror):
    cases = b"case_id,subjectid\n7,31\n8,31\n"
    mirror.publish({"metadata.csv": cases, "Annotation_Files/Annotation_file_7.csv": CASE.encode()})
    database = vitaldb(mirror)
    found = database.beat_times("7")
    assert found.annotations.symbols.tolist() == ["(N", "N", "(AB", "S", "Q", "(AFIB", "N", "V"]
    assert (found.annotations.beats().samples / found.fs).tolist() == [0, 1, 2, 3, 3.5]
    assert database.patient("7") == database.patient("8")
    with pytest.raises(EcgexpError, match="no signals"):
        database.read("7")


@pytest.mark.parametrize(
    "table", ["", CASE[:-12], CASE.replace("103.0", "nan"), CASE.replace("beat_type", "kind")]
)
def test_a_damaged_table_of_vitaldb_is_named(tmp_path, table):
    (tmp_path / "Annotation_Files").mkdir()
    (tmp_path / "metadata.csv").write_text("case_id\n7\n")
    (tmp_path / "Annotation_Files/Annotation_file_7.csv").write_text(table)
    with pytest.raises(EcgexpError, match=r"Annotation_file_7\.csv"):
        vitaldb(path=tmp_path).beat_times("7")


def test_cincs_groups_go_by_number_and_its_normal_strips_can_stand_for_beats(cinc2017, recipe_of):
    groups = opened(recipe_of, "cinc2017", cinc2017).record_groups()
    assert (groups["odd"][:2], groups["even_b"][:2], len(groups["even"])) == (
        ("A00001", "A00003"),
        ("A00002", "A00006"),
        4264,
    )
    normal = opened(recipe_of, "cinc2017_normal", cinc2017)
    assert (len(normal.records()), normal.labels_recordings) == (5076, False)
