import json
import shutil

import numpy as np
import pytest

from ecgexp.errors import EcgexpError
from ecgexp.examples.record_settings import _given_folds
from ecgexp.examples.record_truth import own_scheme
from ecgexp.recordings.databases.database import Source
from ecgexp.recordings.formats.reading import header_facts, read_named_leads
from ecgexp.recordings.named_leads import TWELVE_LEADS


def opened(path, **options):
    reader = "ecgexp.recordings.databases.records_folder.RecordsFolder"
    return Source("records", reader, path=str(path), options=options).open()


def samples(recording):
    return np.column_stack([lead.signal for lead in (recording, *recording.other_leads)])


@pytest.fixture(scope="module")
def twelve(heart):
    """Microvolts by lead, in which the limb leads follow from I and II."""
    one, two = 2 * heart(seconds=2).T
    limb = [one, two, two - one, -(one + two) // 2, one - two // 2, two - one // 2]
    return dict(zip(TWELVE_LEADS, [*limb, *(np.roll(one, 9 * shift) for shift in range(1, 7))], strict=True))


def assert_twelve(recording, twelve):
    assert [lead.lead for lead in (recording, *recording.other_leads)] == list(TWELVE_LEADS)
    assert (recording.fs, recording.unit) == (250, "mV")
    np.testing.assert_allclose(samples(recording), np.column_stack([*twelve.values()]) / 1000, atol=1e-5)


@pytest.mark.parametrize("name", ["WFDB", "EDF", "text", "DICOM", "HL7 aECG", "GE MUSE", "Parquet", "MATLAB"])
@pytest.mark.parametrize("left_out", [(), ("III", "aVR", "aVL", "aVF")])
def test_twelve_leads_are_found_in_any_order_and_case(tmp_path, write_as, twelve, name, left_out):
    leads = {lead.upper(): twelve[lead] for lead in reversed(TWELVE_LEADS) if lead not in left_out}
    assert_twelve(read_named_leads(write_as(name, tmp_path / "ecg", leads), TWELVE_LEADS), twelve)


def test_other_names_of_the_limb_leads_and_an_inverted_avr(tmp_path, write_as, twelve):
    names = {"I": "DI", "II": "DII", "III": "DIII", "aVR": "-aVR"}
    leads = {names.get(lead, lead): -values if lead == "aVR" else values for lead, values in twelve.items()}
    assert_twelve(read_named_leads(write_as("EDF", tmp_path / "ecg", leads), TWELVE_LEADS), twelve)


@pytest.mark.parametrize("name", ["WFDB", "text", "GE MUSE"])
def test_missing_leads_are_named(tmp_path, write_as, twelve, name):
    path = write_as(name, tmp_path / "ecg", {lead: twelve[lead] for lead in ("I", "II", "V1", "V2", "V3")})
    with pytest.raises(EcgexpError, match=r"lacks lead V4, V5, V6: it has I, II, "):
        read_named_leads(path, TWELVE_LEADS)


@pytest.fixture
def folder(tmp_path, write_as, twelve):
    (tmp_path / "ward").mkdir()
    write_as("WFDB", tmp_path / "00017", twelve)
    write_as("GE MUSE", tmp_path / "ward/B2", twelve)
    return tmp_path


def with_table(folder, text, saved_as="utf-8", **options):
    (folder / "labels.csv").write_bytes(text.encode(saved_as))
    return opened(folder, **options)


@pytest.mark.parametrize(
    "text",
    [
        "record,labels,patient,fold,age\n00017,AF;PVC,p1,1,61\nB2,,p2,2,\n",
        '\ufeffStudy;;;;\r\nRecord;Labels;Patient;Fold;Age\r\n17;"AF;PVC";P1;1;61\r\nb2;;P2;2;\r\n;;;;\r\n',
        '"","record","labels","patient","fold","age"\n"1","00017.dat","AF;PVC","p1",1,61\n"2","B2",NA,"p2",2,NA',
        "record\tlabels\tpatient\tfold\tage\n.\\ward\\B2.xml\t\tp2\t2.0\t\n17.0\tAF;PVC\tp1\t1.0\t61\n",
    ],
)
def test_a_table_as_people_save_it(folder, twelve, text):
    database = with_table(folder, text)
    facts = {record: database.facts(record) for record in database.records()}
    assert facts == {"00017": {"labels": "AF;PVC", "age": "61"}, "B2": {"labels": "", "age": ""}}
    assert [database.patient(record) for record in facts] == ["records/p1", "records/p2"]
    assert database.record_groups() == {"fold1": ("00017",), "fold2": ("B2",)}
    assert_twelve(database.read_leads("B2", TWELVE_LEADS), twelve)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("17,AF,p1\n00017,PVC,p1", "line 3, names record 00017 again"),
        ("17,AF,p1\nB2,PVC,", "line 3, leaves the record, patient or fold empty"),
        ("17,AF,p1\nC3,PVC,p2", r"not among the files: C3 \(line 3\).*skip_damaged"),
        ("", "no rows"),
    ],
)
def test_a_mistake_in_the_table_is_named(folder, rows, message):
    with pytest.raises(EcgexpError, match=message):
        with_table(folder, f"record,labels,patient\n{rows}").records()


def test_a_name_that_two_files_have_needs_its_folder(folder):
    shutil.copytree(folder / "ward", folder / "clinic")
    with pytest.raises(EcgexpError, match="could be clinic/B2, ward/B2"):
        with_table(folder, "record,labels\nB2.xml,AF").records()
    assert with_table(folder, "record,labels\nward/B2.xml,AF").records() == ["ward/B2"]


def test_nothing_is_left_out_in_silence(folder, caplog):
    assert with_table(folder, "record,labels\n17,AF\nC3,AF", skip_damaged=True).records() == ["00017"]
    assert "C3 (line 3). They are left out" in caplog.text
    assert "no row in labels.csv: B2" in caplog.text


def test_the_encoding_serves_the_table(folder):
    text = "record,labels\n17,мерцание\nB2,норма"
    assert with_table(folder, text, "cp1251", encoding=1251).facts("B2") == {"labels": "норма"}


def test_a_zip_file_with_a_folder_around_everything(folder, tmp_path_factory):
    with_table(folder, "record,labels\n17,AF\nward/B2,SR")
    path = shutil.make_archive(tmp_path_factory.mktemp("zip") / "all", "zip", folder.parent, folder.name)
    assert opened(path).facts("B2") == {"labels": "SR"}


@pytest.mark.parametrize(
    "lines", ["#Age: 7\n#Sex: NaN\n#Dx: 1,2\n", "# Age: 7\r\n# Sex: Unknown\r\n# Dx: 1,2\r\n"]
)
def test_both_spellings_of_the_challenges_comments(folder, lines):
    header = folder / "00017.hea"
    header.write_bytes(header.read_bytes() + lines.encode())
    assert header_facts(header) == header_facts(folder / "00017.dat") == {"age": "7", "labels": "1;2"}


def test_chapman_is_read_by_its_headers(chapman_sample, caplog):
    database = opened(chapman_sample)
    assert len(database.records()) == 194
    assert database.facts("JS01194") == {"age": "71", "sex": "Male", "labels": "427084000"}
    first_values = [-20, -20, 0, 20, -10, -10, 5, 49, -78, -68, -5, -20]
    recording = database.read_leads("JS01194", TWELVE_LEADS)
    np.testing.assert_allclose(samples(recording)[0] * 1000, first_values, atol=1e-3)
    assert "Left out" not in caplog.text


def test_a_header_that_has_lost_its_labels_stays_to_be_named(chapman_sample, tmp_path):
    for path in chapman_sample.rglob("JS0119[46].*"):
        shutil.copyfile(path, tmp_path / path.name)
    (tmp_path / "JS01196.hea").write_text("JS01196 12 500 5000\n")
    assert opened(tmp_path).records() == ["JS01194", "JS01196"]
    with pytest.raises(EcgexpError, match=r"JS01196\.hea is not a complete WFDB header"):
        opened(tmp_path).read_leads("JS01196", TWELVE_LEADS)


@pytest.mark.parametrize(
    ("folds", "test", "scored"),
    [
        (["fold1", "fold2", "fold10"], "fold10", ["fold1", "fold2"]),
        (["val", "test", "train"], "test", ["val"]),
        (["testing", "training"], "testing", None),
        (["testing", "training", "validation"], "testing", ["validation"]),
        (["val", "train"], "val", None),
    ],
)
def test_the_names_of_folds_say_what_they_are_for(folds, test, scored):
    settings = _given_folds(folds)
    assert (settings["protocol.test_records"], settings.get("protocol.fold_records")) == (test, scored)


@pytest.mark.parametrize(
    ("cells", "predicts"),
    [(["a", "b", "A"], "class"), (["a;b", "b"], "labels"), (["0", "1"], "class"), (["1,5", "2"], "number")],
)
def test_a_target_is_what_its_cells_show(cells, predicts):
    assert own_scheme("labels", cells, "target", by_content=True)["predicts"] == predicts


def test_cells_that_would_be_misread_are_named():
    with pytest.raises(EcgexpError, match="holds numbers, and also >89"):
        own_scheme("labels", [*map(str, range(20)), ">89"], "age", by_content=True)
    for cell in ("AF, PVC", "AF|PVC", "['AF', 'PVC']"):
        with pytest.raises(EcgexpError, match="seems to be a list"):
            own_scheme("labels", ["AF", cell], "labels", by_content=False)


def test_the_command_line_names_what_cannot_be_read_and_leaves_it_out_when_told(
    folder, twelve, run_in_process, caplog
):
    rows = "".join(f"{','.join(map(str, row))}\n" for row in zip(*twelve.values(), strict=True))
    (folder / "C3.csv").write_text(f"{','.join(twelve)}\n{rows}")
    (folder / "00017.dat").write_bytes(b"cut")
    with_table(folder, "record,labels\n17,норма\nB2,мерцание\nC3,норма", "cp1251")

    def describe(*options, ok=True):
        settings = [f"dataset.options.{option}" for option in ("encoding=cp1251", *options)]
        return run_in_process(
            "data", "describe", "records", "dataset.path=.", *settings, "--json", cwd=folder, ok=ok
        )

    refusal = describe(ok=False).stderr
    assert "2 of 3 records cannot be used: 00017, C3" in refusal
    assert "dataset.options.fs=HZ" in refusal
    assert "dataset.options.unit=mV" in describe("fs=250", ok=False).stderr
    done = describe("fs=250", "unit=uV", "skip_damaged=true")
    assert "Left out, as they cannot be used: 00017." in caplog.text
    assert json.loads(done.stdout)["counts"] == {"мерцание": 1, "норма": 1}
