import pytest

from ecgexp.errors import EcgexpError
from ecgexp.recordings.databases.patients import read_patients
from ecgexp.recordings.formats.text.named_columns import named_rows


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return tmp_path / "table.csv"

    return save


@pytest.mark.parametrize(
    "text",
    [
        "record,labels,fold\n007,164889003;59118001,1\nb 2,,10\n",
        'Record labels;;\r\n;;\r\nRecord;Labels;Fold;\r\n007;"164889003;59118001";1;\r\nb 2;;10;\r\n;;;',
        "record\tlabels\tfold\n# checked\n007\t164889003;59118001\t1\nrecord\tlabels\tfold\nb 2\t\t10",
    ],
)
def test_columns_stay_text_in_any_layout(saved, text):
    assert list(named_rows(saved(text), ["record", "labels"]).values()) == [
        {"record": "007", "labels": "164889003;59118001", "fold": "1"},
        {"record": "b 2", "labels": "", "fold": "10"},
    ]


def test_a_quoted_cell_may_have_several_lines(saved):
    rows = named_rows(saved('record,note\na,"seen\n""twice"" today"\nb,5" tall\nc,Mu\u0308ller'), ["record"])
    notes = {line: row["note"] for line, row in rows.items()}
    assert notes == {2: 'seen "twice" today', 4: '5" tall', 5: "M\u00fcller"}


def test_rows_know_their_lines(saved):
    assert list(named_rows(saved("Cohort\nrecord\na\n\nb\n"), ["record"])) == [3, 5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("record;labels\na;NORM\nb;MI;SR\n", "line 3.*quotes"),
        ("record,labels\na,NORM\nb", "line 3"),
        ("record,labels,Labels\na,NORM,MI", "two columns called labels"),
        ("record,diagnosis\na,NORM", "no header with the columns record, labels"),
    ],
)
def test_a_damaged_table_is_refused(saved, text, message):
    with pytest.raises(EcgexpError, match=message):
        named_rows(saved(text), ["record", "labels"])


def test_a_record_in_another_code_page_needs_the_encoding(saved):
    path = saved("patient,record\n" + "Иван,ночь", "cp1251")
    with pytest.raises(EcgexpError, match=r"no patient for record ночь.*dataset\.options\.encoding"):
        read_patients(path, ["ночь"])
    assert read_patients(path, ["ночь"], "cp1251") == {"ночь": "иван"}


def test_two_spellings_of_one_letter_are_one_patient(saved):
    assert set(read_patients(saved("a,M\u00fcller\nb,Mu\u0308ller\n"), ["a", "b"]).values()) == {"müller"}
