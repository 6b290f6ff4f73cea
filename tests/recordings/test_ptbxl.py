import logging
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import wfdb
import yaml

from ecgexp.beats.scheme import Scheme
from ecgexp.errors import EcgexpError
from ecgexp.examples.record_truth import record_truth
from ecgexp.recordings.databases import ptbxl
from ecgexp.recordings.databases.database import Source
from ecgexp.recordings.named_leads import TWELVE_LEADS

TABLE = "ptbxl_database.csv"
DIGITAL = np.arange(2400, dtype="<i2").reshape(200, 12)


def opened(path=None, mirror=None, release="1.0.3", rate=100):
    reader, options = "ecgexp.recordings.databases.ptbxl.PtbXl", {"release": release, "rate": rate}
    return Source(
        "ptbxl", reader, path=path and str(path), mirror=mirror and mirror.url, options=options
    ).open()


def release_files(count=3):
    rows = [
        "ecg_id,patient_id,age,sex,height,weight,site,device,scp_codes,strat_fold,filename_lr,filename_hr"
    ]
    files = {}
    for record in range(1, count + 1):
        names = {100: f"records100/00000/{record:05}_lr", 500: f"records500/00000/{record:05}_hr"}
        codes = "\"{'NORM': 100.0, 'SR': 0.0}\""
        rows.append(f"{record},7.0,300.0,1,,63.0,0.0,CS-12,{codes},{record},{names[100]},{names[500]}")
        for rate, name in names.items():
            stem = Path(name).name
            lines = [f"{stem}.dat 16 1000.0(0)/mV 16 0 0 0 0 {lead.upper()}" for lead in TWELVE_LEADS]
            files[f"{name}.hea"] = "\n".join([f"{stem} 12 {rate} 200", *lines]).encode()
            files[f"{name}.dat"] = DIGITAL.tobytes()
    return files | {TABLE: "\n".join(rows).encode()}


def write(files, folder):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


def publish(mirror, release):
    mirror.folder = f"/files/ptb-xl/{release}/"
    mirror.publish(release_files())
    return mirror


def samples(recording):
    return np.column_stack([lead.signal for lead in (recording, *recording.other_leads)])


def assert_whole(database, rate=100):
    assert database.records() == ["1", "2", "3"]
    for record in database.records():
        recording = database.read_leads(record, TWELVE_LEADS)
        assert recording.fs == rate
        np.testing.assert_allclose(samples(recording), DIGITAL / 1000, rtol=1e-6)


@pytest.mark.parametrize("release", ["1.0.1", "1.0.3"])
@pytest.mark.parametrize("rate", [100, 500])
def test_only_the_chosen_release_and_rate_are_downloaded_and_only_once(mirror, data, release, rate):
    assert_whole(opened(None, publish(mirror, release), release, rate), rate)
    assert [path.name for path in (data / "ptbxl").glob("records*")] == [f"records{rate}"]
    assert len(mirror.requests) == len(set(mirror.requests)) == 2 + 6
    assert_whole(opened(), rate)


def test_a_download_that_broke_off_goes_on_with_its_own_release(mirror, data, monkeypatch):
    monkeypatch.setitem(ptbxl.RELEASES, "1.0.1", 3)
    publish(mirror, "1.0.1").faults["records100/00000/00002_lr.dat"] = ["garble"] * 4
    with pytest.raises(EcgexpError, match=r"00002_lr\.dat: what arrived is damaged"):
        opened(None, mirror, "1.0.1").files("1")
    assert not list(data.rglob("00002_lr.dat"))
    assert_whole(opened(None, mirror, "1.0.3"))


def test_the_zip_file_rescues_a_download_that_broke_off(mirror, data, tmp_path):
    opened(None, publish(mirror, "1.0.3")).records()
    write(release_files(), tmp_path / "ptb-xl-1.0.3")
    shutil.make_archive(data / "ptbxl/ptb-xl", "zip", tmp_path)
    assert_whole(opened())


@pytest.mark.parametrize("form", ["folder", "outer folder", "zip"])
def test_a_copy_is_read_as_what_it_is(tmp_path, form, caplog):
    files = {name: content for name, content in release_files().items() if "records100" not in name}
    inner = write(files, tmp_path / "copy/ptb-xl-1.0.1")
    paths = {"folder": inner, "outer folder": tmp_path}
    with caplog.at_level(logging.INFO, "ecgexp"):
        assert_whole(opened(paths.get(form) or shutil.make_archive(tmp_path / "a", "zip", inner.parent)), 500)
    assert "at 500 Hz only" in caplog.text


def test_facts_are_in_words_and_a_hidden_age_is_unknown(tmp_path):
    database = opened(write(release_files(), tmp_path))
    facts = database.facts("1")
    assert [facts[name] for name in ("labels", "age", "sex", "weight")] == ["NORM;SR", "", "female", "63"]
    assert (database.patient("3"), database.given_folds()) == ("ptbxl/7", ["fold1", "fold2", "fold3"])


def test_what_a_copy_lacks_is_named_and_not_downloaded(mirror, tmp_path):
    (write(release_files(), tmp_path) / "records100/00000/00002_lr.dat").unlink()
    with pytest.raises(EcgexpError, match=r"00002_lr\.dat is missing"):
        opened(tmp_path, publish(mirror, "1.0.3")).read_leads("2", TWELVE_LEADS)
    assert mirror.requests == []


@pytest.mark.parametrize(
    "damage",
    [
        lambda table: table[:-40],
        lambda table: b"",
        lambda table: table.replace(b",records100", b",../records100"),
    ],
)
def test_a_damaged_table_is_refused(tmp_path, damage):
    with pytest.raises(EcgexpError, match="not PTB-XL's table, or is damaged"):
        opened(write({TABLE: damage(release_files()[TABLE])}, tmp_path)).records()


def test_wrong_settings_are_named(tmp_path):
    with pytest.raises(EcgexpError, match=r"Choose 1\.0\.1 or 1\.0\.3"):
        opened(release="1.0.2")
    with pytest.raises(EcgexpError, match="100 or 500"):
        opened(rate=250)
    with pytest.raises(EcgexpError, match=r"holds no ptbxl_database\.csv"):
        opened(tmp_path).records()


def test_real_records_are_read_as_wfdb_reads_them(ptbxl_sample):
    database = opened(ptbxl_sample)
    for record in database.records()[::700]:
        expected = wfdb.rdrecord(database.path(record).with_suffix("")).p_signal
        np.testing.assert_allclose(samples(database.read_leads(record, TWELVE_LEADS)), expected, rtol=1e-6)


def scheme_file(name):
    return yaml.safe_load((Path(__file__).parents[2] / f"conf/scheme/{name}.yaml").read_text())


def truth_of(database, name, records):
    content = scheme_file(name)
    scheme = Scheme(
        name, content["classes"], predicts=content["predicts"], needs_label=content["needs_label"]
    )
    return record_truth([database.facts(record) for record in records], scheme)


@pytest.mark.parametrize(
    ("name", "labels", "records", "tested"),
    [
        ("superclass", 5, 21_430, 2163),
        ("subclass", 23, 21_430, 2163),
        ("diagnostic", 44, 21_430, 2163),
        ("form", 19, 8988, 882),
        ("rhythm", 12, 21_066, 2103),
        ("all", 71, 21_837, 2203),
    ],
)
def test_each_task_has_the_benchmarks_counts(ptbxl_tables, name, labels, records, tested):
    database = opened(ptbxl_tables)
    truth, used = truth_of(database, name, database.records())
    assert (truth.shape[1], used.sum()) == (labels, records)
    assert truth_of(database, name, database.record_groups()["fold10"])[1].sum() == tested
    if name == "superclass":  # CD, HYP, MI, NORM and STTC.
        assert truth.sum(axis=0).tolist() == [4907, 2655, 5486, 9528, 5250]


def test_the_schemes_are_those_of_the_table_of_statements(ptbxl_sample):
    table = pd.read_csv(ptbxl_sample / "scp_statements.csv", index_col=0)
    expected = {
        name: {code: {code} for code in table.index[table[name] == 1]}
        for name in ("diagnostic", "form", "rhythm")
    }
    expected["all"] = {code: {code} for code in table.index}
    for name, column in (("superclass", "diagnostic_class"), ("subclass", "diagnostic_subclass")):
        expected[name] = {group: set(codes) for group, codes in table.groupby(column).groups.items()}
    expected["ptbxl"] = expected["all"] | expected["superclass"]
    for name, classes in expected.items():
        written = scheme_file(name)["classes"]
        without_snomed = {
            label: {code for code in codes if not str(code).isdecimal()} for label, codes in written.items()
        }
        assert without_snomed == classes, name
