import json
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import wfdb

import ecgexp
from ecgexp.cli.main import dispatch
from ecgexp.errors import EcgexpError
from ecgexp.recordings.formats.channel import Samples

COLUMNS = ["sample", "time_s", "label", "confidence", "p_normal", "p_APB", "p_PVC"]


def files():
    return {str(path): path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def test_a_file_gives_a_csv_annotations_and_a_summary(predict, write, ecg, capsys):
    assert predict(write("a", ecg.signal), "--annotator", "pred") == 0
    table, written = pd.read_csv("a.beats.csv"), wfdb.rdann("a", "pred")
    assert list(table) == COLUMNS
    assert table.time_s.to_numpy() == pytest.approx(ecg.annotations.samples / 360, abs=0.06)
    assert written.sample.tolist() == table["sample"].tolist()
    assert written.symbol == table.label.map({"normal": "N", "APB": "A", "PVC": "V"}).tolist()
    summary = capsys.readouterr().out
    assert f"PVC {(table.label == 'PVC').sum()}" in summary
    assert "Ectopic burden" in summary
    assert "bpm" in summary
    assert not Path("mlruns").exists()


def test_out_replaces_an_earlier_output_or_pipes(predict, write, ecg, capsys):
    Path("beats.csv").write_text("earlier")
    predict(write("a", ecg.signal), "--out", "beats.csv")
    capsys.readouterr()
    predict("in/a", "--out", "-")
    assert capsys.readouterr().out == Path("beats.csv").read_text()


def test_bad_files_do_not_stop_a_batch(predict, write, ecg, capsys):
    write("a", np.zeros(3600))
    write("b", ecg.signal)
    Path("in/c.hea").write_text("broken")
    write("d", ecg.signal)
    assert predict("in", "missing.edf", "--out", "results", "--json") == 1
    assert sorted(path.name for path in Path("results").iterdir()) == ["b.beats.csv", "d.beats.csv"]
    summaries = json.loads(capsys.readouterr().out)["recordings"]
    assert ["error" in summary for summary in summaries] == [True, False, True, False, True]


def test_a_second_run_does_not_take_outputs_for_recordings(predict, write, ecg):
    write("a", ecg.signal)
    assert predict("in", "--out", "in") == 0
    first = files()
    assert predict(*Path("in").iterdir(), "--out", "in") == 0
    assert files() == first


def test_recordings_of_one_name_get_outputs_of_their_own(predict, write, ecg):
    predict(write("a", ecg.signal, "monday"), write("a", ecg.signal[:7200], "tuesday"), "--out", "results")
    assert len(pd.read_csv("results/monday_a_hea.beats.csv")) > len(
        pd.read_csv("results/tuesday_a_hea.beats.csv")
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--out in/a.hea", "belongs to an input"),
        ("--out in/../in/a.dat", "belongs to an input"),
        ("--out link.csv", "belongs to an input"),
        ("--review in/a.dat", "belongs to an input"),
        ("--out in --annotator atr", "belongs to an input"),
        ("--out same --review same", "Two outputs"),
        ("--review in", "not a plain file"),
        ("--annotator ../x", "not an extension"),
        ("in/b.hea --out beats.csv", "one recording only"),
        ("--beats qrs", "no annotation file"),
        ("--lead V5", "has no lead V5"),
    ],
)
def test_a_refusal_leaves_every_file_as_it_was(predict, write, ecg, arguments, message):
    write("a", ecg.signal)
    Path("in/a.atr").write_bytes(b"\0\0")
    Path("link.csv").symlink_to("in/a.dat")
    before = files()
    with pytest.raises(EcgexpError, match=message):
        predict("in/a.hea", *arguments.split())
    assert files() == before


def test_a_failed_write_keeps_the_earlier_output(predict, write, ecg, monkeypatch):
    def run_out_of_space(stream, *_):
        stream.write("sample,")
        raise OSError(28, "No space left on device")

    predict(write("a", ecg.signal))
    before = files()
    monkeypatch.setattr("ecgexp.experiments.predict.write_csv", run_out_of_space)
    with pytest.raises(EcgexpError, match="No space left"):
        predict("in/a.hea")
    assert files() == before


def test_the_csv_is_the_table_as_pandas_would_write_it(predict, write, folder, ecg, monkeypatch):
    monkeypatch.setattr("ecgexp.csv_files._CELLS", 70)
    predict(path := write("a", ecg.signal))
    table = ecgexp.label_beats(ecgexp.read_recording(path), ecgexp.load_classifier(folder))
    assert Path("a.beats.csv").read_text() == table.to_csv(index=False, float_format="%.4f")


def test_a_signal_left_on_disk_gives_the_same_outputs(predict, write, ecg, monkeypatch):
    signal = np.tile(ecg.signal, 5)
    signal[9000:12_000], signal[30_000:40_000] = np.nan, 0
    monkeypatch.setattr("ecgexp.dsp.pieces.PIECE_SAMPLES", 5000)
    monkeypatch.setattr("ecgexp.beats.preparation.STRETCH_BEATS", 50)
    predict(path := write("a", signal), "--out", "held.csv", "--review", "held.html")

    read, lengths = Samples.__getitem__, []
    monkeypatch.setattr(Samples, "__getitem__", lambda *at: lengths.append(len(part := read(*at))) or part)
    monkeypatch.setattr("ecgexp.examples.signals.HELD_SAMPLES", 0)
    monkeypatch.setattr("ecgexp.dsp.threads.allowed_cores", lambda: 2)
    predict(path, "--out", "disk.csv", "--review", "disk.html")
    assert 0 < max(lengths) < 0.7 * len(signal)
    for suffix in (".csv", ".html"):
        assert Path(f"disk{suffix}").read_text() == Path(f"held{suffix}").read_text()


def test_worker_processes_give_the_same_outputs_and_messages(
    predict, write, ecg, monkeypatch, capsys, caplog
):
    for number in range(4):
        write(f"r{number}", ecg.signal[1000 * number :] * (number != 2))

    def run():
        caplog.clear()
        with caplog.at_level("INFO", "ecgexp"):
            status = predict("in", "--out", "out", "--annotator", "pred", "--review", "out/page.html")
        return status, capsys.readouterr().out, caplog.messages, files()

    alone = run()
    shutil.rmtree("out")
    monkeypatch.setattr("ecgexp.inference.pool.ITEMS_PER_WORKER", 2)
    monkeypatch.setattr("ecgexp.inference.pool.allowed_cores", lambda: 2)
    monkeypatch.setattr("ecgexp.examples.beats.label_recording", None)  # Only a new process has it now.
    assert run() == alone
    assert alone[0] == 1
    assert any(message.startswith("Skipped in/r2.hea") for message in alone[2])


def test_a_batch_shows_a_bar_on_a_terminal_and_keeps_it_out_of_a_pipe(
    predict, write, ecg, monkeypatch, capsys
):
    write("a", ecg.signal)
    write("b", ecg.signal)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    predict("in")
    out, err = capsys.readouterr()
    assert "2/2" in err
    assert "Labelling" not in out
    assert out.count("Heart rate") == 2


def test_the_shipped_classifier_labels_a_strip_without_the_slow_imports(write, ecg):
    command = [sys.executable, "-X", "importtime", "-m", "ecgexp", "predict", write("a", ecg.signal)]
    listed = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in listed.splitlines()}
    assert "numpy" in imported
    assert not imported & {"tensorflow", "keras", "mlflow", "matplotlib", "scipy.signal", "sklearn", "hydra"}
    assert "pooch" not in imported


def test_a_wrong_rate_draws_a_warning_in_the_json(predict, write, ecg, capsys):
    path = write("a", ecg.signal)
    wfdb.wrann("a", "atr", ecg.annotations.samples, ecg.annotations.symbols.tolist(), write_dir="in")
    predict(path, "--json", "--fs", 2000, "--beats", "atr")
    printed = json.loads(capsys.readouterr().out)
    [warning] = printed["recordings"][0]["warnings"]
    assert "sampling rate is 2000 Hz" in warning
    assert printed["warnings"] == [f"{path}: {warning}"]


def test_beats_come_from_an_annotation_file_on_request(predict, write, ecg):
    write("a", ecg.signal)
    wfdb.wrann("a", "atr", np.array([10, 500, 900, 1300]), ["+", "N", "V", "N"], write_dir="in")
    predict("in/a.hea", "--beats", "atr")
    assert pd.read_csv("a.beats.csv")["sample"].tolist() == [500, 900, 1300]


def test_a_simulated_rhythm_model_labels_the_recording_and_warns(
    predict, write, ecg, rhythm_classifier, capsys
):
    simulated = replace(rhythm_classifier, description=replace(rhythm_classifier.description, simulated=True))
    simulated.save(Path("rhythm"))
    predict(write("a", ecg.signal), "--json", "--review", "a.html", model="rhythm")
    output = json.loads(capsys.readouterr().out)
    assert [output["recordings"][0]["label"]] == pd.read_csv("a.beats.csv").label.tolist()
    assert "simulated" in output["warnings"][0]
    assert "simulated" in Path("a.html").read_text()


def test_all_eight_layouts_give_the_expected_beats_without_a_model_or_a_store(exports, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert dispatch(["predict", str(exports), "--fs", "360"]) == 0  # Only one of them lacks its rate.
    expected, outputs = pd.read_csv(exports / "expected_beats.csv"), list(tmp_path.iterdir())
    assert len(outputs) == 8
    for output in outputs:
        table = pd.read_csv(output)
        assert table.time_s.to_numpy() == pytest.approx(expected.time_s.to_numpy(), abs=0.05), output.name
        assert table.label.tolist() == expected.symbol.tolist(), output.name


def test_the_review_page_draws_ecg_paper_least_certain_first(predict, write, ecg, page):
    ecg.signal[20 * 360 : 23 * 360] = np.nan
    write("a", ecg.signal)
    Path("in/a.hea").rename("in/<i>a.hea")
    predict("in", "--review", "review.html")
    table = pd.read_csv("<i>a.beats.csv")
    page.goto(Path("review.html").resolve().as_uri())

    assert page.locator("h2").inner_text() == "<i>a"
    lowest = [float(text) for text in page.locator(".lowest").all_inner_texts()]
    assert lowest == sorted(lowest)
    assert lowest[0] == pytest.approx(table.confidence.min(), abs=0.006)
    drawn = {text.split()[1] + text.split()[2] for text in page.locator(".beat title").all_text_contents()}
    assert drawn == {f"{sample}:{label}" for sample, label in zip(table["sample"], table.label, strict=True)}
    assert page.locator(".unreadable").count() > 0

    # Ten seconds at 25 mm/s, and a label stands above its beat.
    strip = page.locator("figure").first
    paper, beats = strip.locator("rect").first.bounding_box(), strip.locator(".beat").all()
    samples = [int(beat.locator("title").text_content().split()[1].rstrip(":")) for beat in beats]
    centres = [box["x"] + box["width"] / 2 for box in (beat.bounding_box() for beat in beats)]
    assert np.diff(centres) / paper["width"] * 10 == pytest.approx(np.diff(samples) / 360, abs=0.02)


def test_a_lead_is_found_by_its_name_in_another_code_page(ecg, predict, tmp_path, capsys):
    path = tmp_path / "own.csv"
    pd.DataFrame({"шум": 0 * ecg.signal, "грудь": ecg.signal}).to_csv(path, index=False, encoding="cp1251")
    flags = ["--lead", "грудь", "--fs", ecg.fs, "--unit", "mV", "--out", tmp_path, "--json"]
    with pytest.raises(EcgexpError, match="encoding"):
        predict(path, *flags)
    predict(path, *flags, "--encoding", "cp1251")
    assert json.loads(capsys.readouterr().out)["recordings"][0]["lead"] == "грудь"
