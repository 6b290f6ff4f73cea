"""`ecgexp review` in a real browser, on a laptop's screen and by keyboard."""

import signal
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
import requests

import ecgexp as api

pytestmark = pytest.mark.long
NAME = "<b>ward & 2"


@contextmanager
def reviewing(folder, *arguments):
    command = [sys.executable, "-m", "ecgexp", "review", *arguments, "--port", "0"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, process.stdout.readline().split()[-1]
        finally:
            process.kill()


def press(page, key):
    with page.expect_navigation():
        page.keyboard.press(key)


def answered(page):
    return int(page.inner_text("#answered"))


@pytest.fixture
def raw(mitdb, tmp_path):
    for name, record in ((NAME, "201"), ("b", "223"), ("c", "200")):
        leads = {
            lead: api.read_recording(mitdb / f"{record}.hea", lead=lead).signal for lead in ("MLII", "V1")
        }
        table = pd.DataFrame(leads)[: 480 * 360]
        table.insert(0, "time_s", np.arange(len(table)) / 360)
        table.to_csv(tmp_path / f"{name}.csv", index=False, float_format="%.5f")
    return [f"{name}.csv" for name in (NAME, "b", "c")]


def test_from_raw_files_through_a_kill_to_a_study(raw, tmp_path, page, run_in_process):
    page.set_viewport_size({"width": 1280, "height": 800})
    with reviewing(tmp_path, *raw) as (process, address):
        page.goto(address)
        assert page.inner_text("h1").startswith("What is the beat at")
        assert page.locator("option").first.inner_text() == NAME
        assert page.locator("#leads figure").count() == 2
        assert page.evaluate(
            "document.documentElement.scrollHeight <= 800 && document.body.scrollWidth <= 1280"
        )
        for key in ("n", "v", "Delete", "s"):
            press(page, key)
        press(page, "Control+z")
        second_tab = page.context.browser.new_page()
        second_tab.goto(address)
        press(second_tab, "?")
        press(page, "n")
        assert answered(page) == 5
        before = page.inner_text("h1"), page.inner_text("#counts")
        process.kill()

    with reviewing(tmp_path, *raw) as (process, address):
        page.goto(address)
        assert (page.inner_text("h1"), page.inner_text("#counts")) == before
        with page.expect_navigation():
            page.locator("#events a", has_text="fibrillation").first.click()
        page.keyboard.press("]")
        page.keyboard.type("1:00")
        press(page, "Enter")
        assert "to 1:00.0: AF" in page.inner_text("#answers")
        for name in ("b", "c"):
            page.goto(f"{address}?record={name}")
            press(page, "v")
        process.send_signal(signal.SIGINT)
        assert "dataset=folder dataset.path=corrected" in process.communicate()[0]

    saved = pd.read_csv(tmp_path / "corrected/b_ward_2.labels.csv")
    assert (saved["source"] == "person").sum() == 3
    assert saved["rhythm"][saved["time_s"].between(50, 59)].eq("AF").all()
    assert saved["rhythm"][saved["time_s"].between(61, 70)].isna().all()
    study = """train -m name=lab dataset=folder dataset.path=corrected dataset.scheme=2 model=svm model.C=1,3
        model.components=20 protocol.folds=2 search.workers=1"""
    assert "model-labelled" in run_in_process(*study.split(), cwd=tmp_path).stdout

    with reviewing(tmp_path, "--doubts", "lab", "--out", "checked") as (process, address):
        page.goto(address)
        assert "Out of fold, the model says" in page.inner_text("#now")
        press(page, "a")
        press(page, "Control+s")
        assert page.inner_text("#message").startswith("Saved 2 recordings")


def test_another_sites_page_cannot_answer(mitdb, tmp_path):
    with reviewing(tmp_path, mitdb / "100.hea") as (_, address):
        answer = {"record": "100", "sample": "370", "label": "V"}
        for headers in (
            {},
            {"origin": "http://a.example"},
            {"origin": "http://a.example", "host": "a.example"},
        ):
            assert requests.post(address, answer, headers=headers).status_code == 403
        assert not list(tmp_path.glob("corrected/*.json"))
        assert requests.post(address, answer, headers={"origin": address.rstrip("/")}).status_code == 200
        assert list(tmp_path.glob("corrected/*.json"))
