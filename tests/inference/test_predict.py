import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import wfdb

from ecgexp.cli.main import dispatch
from ecgexp.errors import EcgexpError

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
    def run_out_of_space(table, stream, **options):
        stream.write("sample,")
        raise OSError(28, "No space left on device")

    predict(write("a", ecg.signal))
    before = files()
    monkeypatch.setattr(pd.DataFrame, "to_csv", run_out_of_space)
    with pytest.raises(EcgexpError, match="No space left"):
        predict("in/a.hea")
    assert files() == before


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
