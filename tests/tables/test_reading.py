import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgexp.errors import EcgexpError
from ecgexp.recordings.tables.cells import read_cells
from ecgexp.recordings.tables.columns import labelled_table, table_to_label
from ecgexp.recordings.tables.layout import Layout


def read(path, **layout):
    return labelled_table(read_cells(path), Layout(**layout))


@given(
    count=st.integers(12, 40),
    separator=st.sampled_from([",", ";", "\t", " "]),
    titles=st.sampled_from([None, "numbers", "x", "times"]),
    label_title=st.sampled_from(["label", "Class", "befund"]),
    names=st.sampled_from([["0", "1", "2"], ["N", "S", "V"], ["-1", "1", "3"]]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    flags=st.tuples(*[st.booleans()] * 5),
)
def test_a_table_in_any_layout_gives_its_beats(
    beats_of, tmp_path_factory, count, separator, titles, label_title, names, encoding, flags
):
    label_first, index, decimal_comma, crlf, title_row = flags
    windows, labels = beats_of(count)
    columns = {"x": [f"x{i}" for i in range(24)], "times": [f"{i / 125:.3f}" for i in range(24)]}
    frame = pd.DataFrame(windows, columns=columns.get(titles))
    frame.insert(0 if label_first else 24, label_title, np.array(names)[labels])
    if titles == "numbers":
        frame.columns = range(25)
    text = frame.to_csv(
        sep=separator,
        header=bool(titles),
        index=index,
        decimal="," if decimal_comma else ".",
        lineterminator="\r\n" if crlf else "\n",
    )
    path = tmp_path_factory.mktemp("table") / "beats.csv"
    path.write_bytes((("Beats of 2024\n\n" if title_row else "") + text).encode(encoding))
    table = read(path)
    assert (table.windows == windows).all()
    assert table.labels == np.array(names)[labels].tolist()
    assert table.patients is None


def test_kaggles_padding_is_not_taken_for_the_label(beats_of, save):
    windows, labels = beats_of(30)
    windows[:, 0], windows[:, -4:] = 1, 0
    assert read(save("kaggle.csv", windows, np.sort(labels))).layout.label == "last"
    ucr = read(save("ucr.txt", labels + 1, windows, fmt="%16.7e", delimiter=""))
    assert (ucr.layout.label, ucr.labels[:3]) == ("first", ["1", "2", "3"])


@pytest.mark.parametrize("suffix", [".arff", ".ts"])
def test_the_other_files_of_the_ucr_archive(beats_of, tmp_path, suffix):
    windows, labels = beats_of(15)
    joint, mark = (",", "%") if suffix == ".arff" else (":", "#")
    lines = [
        f"{mark} {'The beats of one person, ' * 6}",
        *(f"@attribute att{i} numeric" for i in range(60)),
        "@data",
    ]
    lines += [",".join(map(str, row)) + f"{joint}{label}" for row, label in zip(windows, labels, strict=True)]
    (path := tmp_path / f"ECG{suffix}").write_text("\n".join(lines))
    assert (read(path).windows == windows).all()


def test_patients_are_found_by_title_or_named_by_position(beats_of, save, tmp_path):
    windows, labels = beats_of(30)
    patients = 100 + np.arange(30) // 5
    frame = pd.DataFrame(windows).add_prefix("s").assign(Subject_ID=patients, age=61.5, label=labels)
    frame.to_parquet(tmp_path / "titled.parquet")
    titled = read(tmp_path / "titled.parquet")
    assert titled.note.endswith("the patient in column Subject_ID; not used: age")
    bare = save("bare.csv", patients, labels, windows)
    for table in (titled, read(bare, patient="1"), read(bare, patient="first", label="2")):
        assert (table.windows == windows).all()
        assert (table.patients[4:6], table.labels[:3]) == (["100", "101"], ["0", "1", "2"])


@pytest.mark.parametrize(
    ("damage", "layout", "message"),
    [
        (lambda rows: rows[0].__setitem__(5, "n/a"), {}, "Line 1 of .* has 'n/a' in column 6"),
        (lambda rows: rows[7].__setitem__(5, ""), {}, "Line 8 of .* has nothing in column 6"),
        (lambda rows: rows[7].__setitem__(5, "1e99"), {}, "Line 8 of .* in column 6"),
        (lambda rows: rows[7].__setitem__(24, ""), {}, "Line 8 of .* has no label"),
        (lambda rows: rows[29].pop(), {}, "Line 30 of .* has 24 cells, and line 1 has 25"),
        (lambda rows: rows[0].__delitem__(slice(3, None)), {}, "Line 2 of .* has 25 cells, and line 1 has 3"),
        (lambda rows: rows.insert(9, ["word"] * 25), {}, "Line 10 of .* holds words"),
        (lambda rows: [row.pop() for row in rows], {}, "no column holds a few classes"),
        (
            lambda rows: [row.insert(0, str(100 + n // 9)) for n, row in enumerate(rows)],
            {},
            "columns 1 and 26",
        ),
        (lambda rows: [row.insert(0, "207") for row in rows], {}, "Column 1 .* dataset.options.patient"),
        (lambda rows: None, {"label": "befund"}, "has no column befund"),
        (lambda rows: [row.__delitem__(slice(3, None)) for row in rows], {}, "is no table of beats"),
        (lambda rows: rows.clear(), {}, "is no table"),
    ],
)
def test_what_is_damaged_or_unclear_is_named(beats_of, tmp_path, damage, layout, message):
    rows = [[*map(str, row), str(label)] for row, label in zip(*beats_of(30), strict=True)]
    damage(rows)
    (path := tmp_path / "beats.csv").write_text("\n".join(map(",".join, rows)))
    with pytest.raises(EcgexpError, match=message):
        read(path, **layout)


@pytest.mark.parametrize("count", [1, 30])
def test_a_table_to_label_may_lack_its_labels(beats_of, save, count):
    windows, labels = beats_of(count)
    windows[:, 0], windows[:, -1] = 1, 0
    for columns in ([windows], [windows, labels]):
        table = table_to_label(read_cells(save("new.csv", *columns)), 24, Layout("last"), "012")
        assert (table.windows == windows).all()
        assert (table.labels is None) == (len(columns) == 1)


def test_a_label_does_not_stand_in_for_a_missing_sample(beats_of, save):
    windows, labels = beats_of(30)
    with pytest.raises(EcgexpError, match="have 23 samples, and not 24"):
        table_to_label(read_cells(save("short.csv", windows[:, 1:], labels)), 24, Layout("last"), "012")


def test_a_first_beat_of_unreadable_numbers_is_no_header(beats_of, tmp_path):
    windows, labels = beats_of(30)
    frame = pd.DataFrame(windows).add_prefix("x").assign(label=labels).astype(str)
    frame.iloc[0, 4:20] = "(0.25)"
    frame.to_csv(tmp_path / "beats.csv", index=False)
    with pytest.raises(EcgexpError, match=r"Line 2 of .* '\(0.25\)'"):
        read(tmp_path / "beats.csv")


def test_thousands_are_not_read_as_fractions(tmp_path):
    windows = np.random.default_rng(0).integers(900, 1100, (30, 24))
    rows = (";".join([*(f"{value:,}" for value in row), "NV"[n % 2]]) for n, row in enumerate(windows))
    (tmp_path / "beats.csv").write_text("\n".join(rows))
    assert (read(tmp_path / "beats.csv").windows == windows).all()


def test_classes_are_not_taken_for_a_sample_beside_a_column_of_remarks(tmp_path):
    windows = np.random.default_rng(0).random((30, 24))
    rows = (
        ",".join([*map(str, row), str(n % 3), "checked" if n else "new"]) for n, row in enumerate(windows)
    )
    (tmp_path / "beats.csv").write_text("\n".join(rows))
    with pytest.raises(EcgexpError, match=r"Column 25 .* unlike the samples"):
        read(tmp_path / "beats.csv")


def test_a_title_in_another_code_page_needs_the_encoding(beats_of, tmp_path):
    windows, labels = beats_of(30)
    frame = pd.DataFrame(windows).add_prefix("x").assign(Класс=np.array(["Норма", "Желуд", "Фиб"])[labels])
    frame.to_csv(path := tmp_path / "beats.csv", index=False, encoding="cp1251")
    with pytest.raises(EcgexpError, match=r"no column Класс.*dataset\.options\.encoding"):
        read(path, label="Класс")
    assert labelled_table(read_cells(path, "cp1251"), Layout("Класс")).labels == frame["Класс"].tolist()
