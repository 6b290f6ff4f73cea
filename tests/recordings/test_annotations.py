import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

from ecgexp.errors import EcgexpError
from ecgexp.recordings.databases.database import Source
from ecgexp.recordings.formats.annotations import read_annotations, write_annotations
from ecgexp.recordings.formats.text.annotations import holds_labels
from ecgexp.recordings.recording import Annotations

STEPS = st.lists(
    st.tuples(st.integers(1, 100_000), st.sampled_from("NLRAVFj/Q+~|x")), min_size=1, max_size=30
)


def pairs(samples, symbols):
    return list(zip(map(int, samples), map(str, symbols), strict=True))


@given(STEPS)
def test_files_pass_to_and_from_the_wfdb_package(tmp_path_factory, steps):
    folder = tmp_path_factory.getbasetemp()
    samples, symbols = np.cumsum([step for step, _ in steps]), [symbol for _, symbol in steps]
    write_annotations(folder / "a.ours", Annotations(samples, np.array(symbols)), 360)
    theirs = wfdb.rdann(str(folder / "a"), "ours")
    assert (pairs(theirs.sample, theirs.symbol), theirs.fs) == (pairs(samples, symbols), 360)
    wfdb.wrann(
        "a", "theirs", samples, symbols, aux_note=["(AFIB"] * len(steps), fs=180, write_dir=str(folder)
    )
    ours = read_annotations(folder / "a.theirs", 360)
    assert pairs(ours.samples, ours.symbols) == pairs(
        2 * samples, [{"+": "(AFIB"}.get(symbol, symbol) for symbol in symbols]
    )


def test_real_annotations_read_as_the_wfdb_package_reads_them(mitdb):
    ours, theirs = read_annotations(mitdb / "207.atr", 360), wfdb.rdann(str(mitdb / "207"), "atr")
    notes = zip(theirs.symbol, theirs.aux_note, strict=True)
    symbols = [note.rstrip("\0") if symbol == "+" else symbol for symbol, note in notes]
    assert pairs(ours.samples, ours.symbols) == pairs(theirs.sample, symbols)


@pytest.mark.parametrize(
    "text",
    [
        "time,label\n0.5,N\n1.25,V\n2,N\n",
        "0.5,N\n1.25,V\n2.0,N\n",
        "label,time_s\nN,2\nN,0.5\nV,1.25\n",
        "Befund\r\n\r\nZeit (ms);Typ;Notiz\r\n500;N;\r\n1.250;V;früh\r\n\r\n2.000;N;\r\n",
        "Time\tSymbol\n0:00.500\tN\n0:01.250\tV\n0:02.000\tN\n",
        "onset,duration,description\n0.5,0.0,N\n1.25,0.0,V\n2.0,0.0,N\n",
        "time_s,lead,description\n0.5,II,N\n1.25,II,V\n2,II,N\n",
        "sample,label\n100,N\n250,V\n400,N\n",
        "sample,time_s,label,confidence\n100,0.5,N,0.9\n250,1.25,V,0.8\n400,2.0,N,0.7\n",
        "Time Sample # Type Sub Chan Num\tAux\n0:00.100 20 + 0 0 0\t(N\n0:00.500 100 N 0 0 0\n"
        '0:01.250 250 V 0 0 0\n0:01.500 300 " 0 0 0\tMISSB\n0:02.000 400 N 0 0 0\n',
    ],
)
@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_annotations_as_text(tmp_path, text, encoding):
    (tmp_path / "a.txt").write_bytes(text.encode(encoding))
    beats = read_annotations(tmp_path / "a.txt", 200).beats()
    assert pairs(beats.samples, beats.symbols) == [(100, "N"), (250, "V"), (400, "N")]


def test_labels_of_the_users_own_are_beats(tmp_path):
    (tmp_path / "a.csv").write_text("sample,label\n1,sinus\n2,(AFIB\n3,~\n4,PVC\n")
    assert read_annotations(tmp_path / "a.csv", 200).beats().symbols.tolist() == ["sinus", "PVC"]
    (tmp_path / "a.csv").write_text("time,label\n0.5,0\n1.5,1\n")
    assert read_annotations(tmp_path / "a.csv", 200).beats().symbols.tolist() == ["0", "1"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,label\n100,N\n250,V\n", "seconds, milliseconds or samples"),
        ("time_s,label\n1,N\n2,N\nsoon,V\n", "line 4"),
        ("time_s,label\nabout 1,N\n2,N\n3,V\n", "line 2"),
        ("time_s,label\n,N\n2,N\n3,V\n", "line 2"),
        ("time_s,label\n,A\n\n,N\n2,N\n3,V\n", "line 2"),
        ("sample,label\nabout 300,N\n600,N\n900,V\n", "line 2"),
        ("time_s,label\n1,N\n2,\n3,N\n", "line 3"),
        ("time_s,label\n1,N\n#VALUE!,N\n3,N\n", "line 3"),
        ("time_s,label\n1.5 s,N\n2.5 s,N\n", "line 2"),
        ("", "is empty"),
        ("time_s\n1\n2\n", "no column of labels"),
        ("0:00.5 100 N 0 0 0\n0:01.5 300 N 0 0 0\n0:02.5 50", "line 3"),
    ],
)
def test_unclear_annotations_are_refused(tmp_path, text, message):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(EcgexpError, match=message):
        read_annotations(tmp_path / "a.csv", 200)


@pytest.mark.parametrize(
    ("text", "samples"),
    [
        ('sample,label\n"1,016",N\n"1,340",V\n', [1016, 1340]),
        ("sample;label\n0;N\n1.016;V\n", [0, 1016]),
        ("time_ms;label\n1.500;N\n2.250;V\n", [300, 450]),
        ("time_s,label\n9.125,N\n10,V\n10.875,N\n", [1825, 2000, 2175]),
    ],
)
def test_a_mark_before_three_digits_is_read_by_what_the_column_counts(tmp_path, text, samples):
    (tmp_path / "a.csv").write_text(text)
    assert read_annotations(tmp_path / "a.csv", 200).samples.tolist() == samples


@pytest.mark.parametrize(
    ("header", "row", "step", "expected"),
    [
        ("onset,duration,description", "{:.3f},0.0,N", 0.8, True),
        ("time_s,label,lead,ecg_mV", "{:.3f},N,II,1.25", 0.8, True),
        ("sample,label,rr", "{},N,0.81", 290, True),
        ("time_s,label,value", "{:.3f},N,1.25", 0.004, False),
        ("sample,label,value", "{},N,1.25", 1, False),
    ],
)
def test_rows_at_a_hearts_pace_are_annotations_whatever_else_they_hold(tmp_path, header, row, step, expected):
    (tmp_path / "a.csv").write_text("\n".join([header, *(row.format(n * step) for n in range(50))]))
    assert holds_labels(tmp_path / "a.csv") == expected


def only_record(folder):
    return Source("own", "ecgexp.recordings.databases.folder.Folder", path=str(folder)).open().read("a")


@pytest.mark.parametrize("name", ["annotations_duration", "annotations_lead"])
def test_annotations_with_further_columns_are_found_in_a_folder(faulty, name):
    symbols = only_record(faulty / name).annotations.symbols.tolist()
    assert (len(symbols), symbols.count("V")) == (32, 8)


def test_a_first_beat_without_a_time_is_not_dropped(faulty):
    with pytest.raises(EcgexpError, match="line 2"):
        only_record(faulty / "annotations_first_time_empty")
