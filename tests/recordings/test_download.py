import io
import logging
import subprocess
import sys
import zipfile
from collections import Counter

import numpy as np
import pytest

from ecgexp.errors import EcgexpError
from ecgexp.recordings.databases import download
from ecgexp.recordings.databases.database import Source

SAMPLES = np.arange(-20_000, 20_000, dtype="<i2")
ONE_BEAT = bytes([100, 1 << 2, 0, 0])
FILES = {"RECORDS": b"100\n101\n"}
for record in ("100", "101"):
    FILES[f"{record}.hea"] = f"{record} 1 360 40000\r\n{record}.dat 16 1000 16 0 0 0 0 MLII\r\n".encode()
    FILES |= {f"{record}.dat": SAMPLES.tobytes(), f"{record}.atr": ONE_BEAT}
LABELS = b"A00001,A\nA00002,~\n"


def source(mirror=None, path=None, reader="physionet.PhysioNetDatabase"):
    return Source(
        "db",
        f"ecgexp.recordings.{reader}",
        path=path and str(path),
        mirror=mirror and mirror.url,
        options={"remote": "db/1.0.0"},
    )


def cinc(mirror=None, path=None):
    return source(mirror, path, "cinc2017.Cinc2017").open()


def zipped(files, folder):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, member in files.items():
            archive.writestr(f"{folder}/{name}", member)
    return content.getvalue()


def write(files, folder):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


def training_zip():
    files = {"REFERENCE.csv": b"A00001,N\nA00002,N\n"}
    for name in ("A00001", "A00002"):
        files[f"{name}.hea"] = f"{name} 1 300 40000\n{name}.mat 16+24 1000/mV 16 0 0 0 0 ECG\n".encode()
        files[f"{name}.mat"] = bytes(24) + SAMPLES.tobytes()
    return zipped(files, "training2017")


def assert_whole(database, record="100"):
    np.testing.assert_allclose(database.read(record).signal, SAMPLES / 1000, atol=1e-5)


@pytest.fixture
def published(mirror):
    mirror.publish(FILES)
    return mirror


def test_first_use_downloads_only_the_records_asked_for_and_only_once(published, data, caplog):
    with caplog.at_level(logging.INFO, "ecgexp"):
        assert_whole(source(published).open())
    assert "Downloading db record 100 (1 of 2)" in caplog.text
    assert not (data / "db/101.dat").exists()
    published.requests.clear()
    assert_whole(source(published).open())
    assert published.requests == []


@pytest.mark.parametrize("name", ["100.dat", "RECORDS", "SHA256SUMS.txt"])
@pytest.mark.parametrize("fault", ["cut", "garble", 503, 429])
def test_a_passing_fault_is_retried(published, name, fault):
    published.faults[name] = [fault, fault]
    assert_whole(source(published).open())


def test_a_downloaded_file_is_as_readable_as_any_other(published, data):
    path = source(published).open().files("100")[1]
    (data / "other").write_text("")
    assert path.stat().st_mode == (data / "other").stat().st_mode


def test_a_missing_file_is_asked_for_once(published):
    del published.files["100.atr"]
    with pytest.raises(EcgexpError, match="answers 404"):
        source(published).open().files("100")
    assert published.requests.count("100.atr") == 1


@pytest.mark.parametrize(
    ("fault", "cause"),
    [("cut", "broke"), ("cut silently", "damaged"), ("garble", "damaged"), (500, "500"), (404, "404")],
)
def test_a_broken_download_never_passes_and_the_next_run_mends_it(published, data, fault, cause):
    published.faults["100.dat"] = [fault] * 4
    with pytest.raises(EcgexpError, match=rf"100\.dat: .*{cause}"):
        source(published).open().files("100")
    assert not (data / "db/100.dat").exists()
    published.faults.clear()
    assert_whole(source(published).open())


def test_a_file_that_the_sum_list_lacks_is_not_trusted(published):
    published.faults["SHA256SUMS.txt"] = ["cut silently"]
    with pytest.raises(EcgexpError, match="does not list it"):
        source(published).open().files("101")
    assert_whole(source(published).open(), "101")


def test_a_silent_server_times_out(published, monkeypatch):
    monkeypatch.setattr(download, "TIMEOUT_S", 0.05)
    published.faults["SHA256SUMS.txt"] = ["stall"] * 4
    with pytest.raises(EcgexpError, match=r"no answer in 0\.05 s"):
        source(published).open().records()


def test_offline_the_message_says_where_the_files_go_and_hides_the_password(mirror, data, capfd):
    mirror.shutdown()
    mirror.server_close()
    mirror.url = mirror.url.replace("//", "//me:secret@")
    with pytest.raises(EcgexpError, match="no connection") as raised:
        source(mirror).open().records()
    assert f"in {data / 'db'}" in str(raised.value)
    assert "secret" not in str(raised.value) + capfd.readouterr().err


@pytest.mark.long
def test_two_processes_download_each_file_once(published):
    code = f"from ecgexp.recordings.databases.database import Source; d = {source(published)!r}.open(); "
    code += "[d.read(record) for record in d.records()]"
    processes = [subprocess.Popen([sys.executable, "-c", code]) for _ in range(2)]
    assert [process.wait(120) for process in processes] == [0, 0]
    counts = Counter(published.requests)
    assert [counts[name] for name in FILES] == [1] * len(FILES)


@pytest.mark.parametrize("form", ["folder", "outer folder", "zip", "folder with the zip"])
@pytest.mark.parametrize("in_data_folder", [False, True])
def test_a_copy_that_the_user_brings_needs_no_network(tmp_path, data, form, in_data_folder):
    files = FILES | {"x_mitdb/RECORDS": b"x_108\n", "x_mitdb/x_108.hea": b""}
    place = data / "db" if in_data_folder else tmp_path
    if "zip" in form:
        write({"db.zip": zipped(files, "mit-bih-arrhythmia-database-1.0.0")}, place)
    else:
        write(files, place if form == "folder" else place / "physionet.org/files/mitdb/1.0.0")
    database = source(path=None if in_data_folder else place / "db.zip" if form == "zip" else place).open()
    assert database.records() == ["100", "101"]
    assert_whole(database)


def test_the_zip_file_rescues_a_download_that_broke_off(published, data):
    source(published).open().files("100")
    write({"db.zip": zipped(FILES, "mit-bih-arrhythmia-database-1.0.0")}, data / "db")
    assert_whole(source().open(), "101")


def test_changed_line_ends_of_a_header_are_tolerated(published, tmp_path):
    write(published.files | {"100.hea": FILES["100.hea"].replace(b"\r", b"")}, tmp_path)
    assert_whole(source(path=tmp_path).open())


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("100.dat", FILES["100.dat"][:999], r"100\.dat is truncated"),
        ("100.dat", FILES["100.dat"][::-1], r"100\.dat is damaged"),
        ("100.hea", FILES["100.hea"].replace(b"360", b"250"), r"100\.hea is damaged"),
        ("100.atr", ONE_BEAT[:2], r"100\.atr is truncated"),
        ("100.atr", None, r"100\.atr is missing"),
    ],
    ids=range(5),
)
def test_a_bad_record_in_a_copy_is_named(published, tmp_path, name, content, message):
    (write(published.files, tmp_path) / name).unlink()
    if content:
        write({name: content}, tmp_path)
    with pytest.raises(EcgexpError, match=message):
        source(published, tmp_path).open().read("100")
    assert published.requests == []


def test_a_wrong_path_is_named(tmp_path, data):
    with pytest.raises(EcgexpError, match="does not exist"):
        source(path=tmp_path / "nowhere").open().records()
    with pytest.raises(EcgexpError, match="holds no WFDB records"):
        source(path=tmp_path).open().records()
    whole = zipped(FILES, "db")
    for broken in (whole[:-99], whole[:5000] + b"changed" + whole[5007:]):
        with pytest.raises(EcgexpError, match="not a whole zip"):
            source(path=write({"db.zip": broken}, tmp_path)).open().records()
    assert not list(data.rglob("*.hea"))


@pytest.mark.parametrize("sum_list", [True, False])
def test_cinc_downloads_the_zip_and_the_final_labels(mirror, sum_list):
    mirror.publish({"training2017.zip": training_zip(), "REFERENCE-v3.csv": LABELS})
    if not sum_list:
        del mirror.files["SHA256SUMS.txt"]
    mirror.faults = {"training2017.zip": ["cut silently"], "REFERENCE-v3.csv": ["cut silently"]}
    database = cinc(mirror)
    assert [database.read(record).label for record in database.records()] == ["A", "~"]
    assert_whole(cinc(), "A00002")


def test_cinc_from_the_users_zip_never_takes_its_older_labels(tmp_path):
    path = write({"training2017.zip": training_zip()}, tmp_path) / "training2017.zip"
    with pytest.raises(EcgexpError, match=r"REFERENCE-v3\.csv"):
        cinc(path=path).records()
    write({"REFERENCE-v3.csv": LABELS}, tmp_path)
    assert cinc(path=path).read("A00001").label == "A"


def test_cinc_from_the_zip_of_the_whole_challenge(tmp_path):
    files = {"training2017.zip": training_zip(), "REFERENCE-v3.csv": LABELS, "validation/A00001.hea": b""}
    write({"all.zip": zipped(files, "af-classification-1.0.0")}, tmp_path)
    assert_whole(cinc(path=tmp_path / "all.zip"), "A00001")


@pytest.mark.parametrize("given", ["1.0.0", "1.0.0/training", ".", "all.zip"])
def test_cinc_in_the_folders_that_physionet_serves(tmp_path, given):
    files = {"REFERENCE-v3.csv": b"A00/A00001,A\nA01/A01000,~\n", "training/REFERENCE.csv": b"A00/A00001,N\n"}
    for place in ("training/A00/A00001", "training/A01/A01000", "validation/A00001"):
        name = place[-6:]
        files[f"{place}.hea"] = f"{name} 1 300 40000\n{name}.mat 16+24 1000/mV 16 0 0 0 0 ECG\n".encode()
        files[f"{place}.mat"] = bytes(24) + SAMPLES.tobytes()
    if given == "all.zip":
        write({given: zipped(files, "af-classification-1.0.0")}, tmp_path)
    else:
        write(files, tmp_path / "1.0.0")
    database = cinc(path=tmp_path / given)
    assert {record: database.read(record).label for record in database.records()} == {
        "A00001": "A",
        "A01000": "~",
    }
    assert database.files("A01000")[0].parent.name == "A01"
    assert_whole(database, "A01000")


@pytest.mark.long
def test_real_cinc_has_the_final_label_counts(cinc2017):
    database = cinc(path=cinc2017)
    labels = Counter(database.read(record).label for record in database.records())
    assert labels == {"N": 5076, "A": 758, "O": 2415, "~": 279}


@pytest.mark.parametrize(("name", "records", "beats"), [("mitdb", 48, 109_494), ("svdb", 78, 184_583)])
def test_real_databases_match_their_sum_lists_and_beat_counts(request, name, records, beats):
    database = source(path=request.getfixturevalue(name)).open()
    counts = [len(database.read(record).annotations.beats().samples) for record in database.records()]
    assert (len(counts), sum(counts)) == (records, beats)
