"""Times `ecgexp report` and `ecgexp ui` on a study of 2,000 trials. Each has to take under 10 s.

    python benchmarks/large_study.py [--trials 2000] [--keep FOLDER] [dataset=simulated ...]

Two trials and the winner's refit are real, by default on MIT-BIH. The others are copies of those two in
MLflow's database, with random points and scores, and share their predictions. `report` is timed until it has
written its page, and `ui` until Chromium shows the winner's score. It needs chromium and the `dev` extra.
"""

import argparse
import json
import os
import random
import re
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import closing
from pathlib import Path

import psutil
from playwright.sync_api import expect, sync_playwright

TARGET_S = 10
SPACE = {
    "trainer.lr": (1e-4, 1e-2),
    "trainer.weight_decay": (0, 0.1),
    "model.dropout": (0, 0.5),
    "trainer.augment.noise": (0, 0.2),
}
STUDY = [
    "name=large",
    *(f"{key}=interval({low},{high})" for key, (low, high) in SPACE.items()),
    "trainer.optimizer=adamw",
    "model.filters=[4]",
    "model.dense=[8]",
    "dataset.fs=90",
    "dataset.window.before=23",
    "dataset.window.after=40",
    "trainer.epochs=4",
    "trainer.steps_per_epoch=20",
    "search.trials=2",
    "search.workers=1",
]
ECGEXP = [sys.executable, "-m", "ecgexp"]
BY_RUN = ("runs", "tags", "params", "metrics", "latest_metrics")


def fill(database, size):
    """Through MLflow's client this would take minutes."""
    rng = random.Random(0)
    trials = "SELECT run_uuid FROM tags WHERE key = 'ecgexp.role' AND value = 'trial'"
    real = [run for (run,) in database.execute(trials)]
    score = "SELECT max(value) FROM latest_metrics WHERE key = 'cv/macro_f1'"
    (best,) = database.execute(score).fetchone()
    for number in range(len(real), size):
        source, run = rng.choice(real[:2]), uuid.uuid4().hex
        for table in BY_RUN:
            copy_rows(database, table, "run_uuid", source, {"run_uuid": run})
        copy_rows(database, "inputs", "destination_id", source, {"destination_id": run})
        point = {key: rng.uniform(*limits) for key, limits in SPACE.items()}
        tags = {
            "ecgexp.trial": number,
            "ecgexp.params": json.dumps(point),
            "mlflow.runName": f"trial {number}",
        }
        scores = {"cv/macro_f1": best * rng.random()}
        for table, values in [("tags", tags), ("params", point), ("latest_metrics", scores)]:
            rows = [(value, run, key) for key, value in values.items()]
            database.executemany(f"UPDATE {table} SET value = ? WHERE run_uuid = ? AND key = ?", rows)
        named = "UPDATE runs SET name = ?, start_time = start_time + ? WHERE run_uuid = ?"
        database.execute(named, (tags["mlflow.runName"], number, run))
    return best


def copy_rows(database, table, key, source, changes):
    columns = [row[1] for row in database.execute(f"PRAGMA table_info({table})")]
    values = ", ".join(f":{column}" if column in changes else column for column in columns)
    database.execute(
        f"INSERT INTO {table} SELECT {values} FROM {table} WHERE {key} = :source",
        changes | {"source": source},
    )


def time_report(folder):
    """Return the seconds on the clock and of CPU."""
    started, before = time.perf_counter(), sum(os.times()[2:4])
    subprocess.run([*ECGEXP, "report", "large"], cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - started, sum(os.times()[2:4]) - before


def time_ui(folder, best):
    """The browser is open already, as a user's is. Its CPU time is not counted."""
    flags = ["--disable-gpu", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        page = browser.new_page(viewport={"width": 1500, "height": 900})
        started = time.perf_counter()
        with psutil.Popen(
            [*ECGEXP, "ui", "--port", "0"], cwd=folder, stdout=subprocess.PIPE, text=True
        ) as server:
            try:
                address = re.search(r"http://\S+", server.stdout.readline())[0]
                times = {"`ui`, until it gives its address": spent(server, started)}
                page.goto(address, timeout=120_000)
                first = page.locator('[row-index="0"] [col-id="metrics.`cv/macro_f1`"]')
                expect(first).to_contain_text(str(best)[:8], timeout=120_000)
                return times | {"`ui`, until Chromium shows the scores": spent(server, started)}
            finally:
                server.terminate()


def spent(process, started):
    return time.perf_counter() - started, sum(process.cpu_times()[:2])


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("overrides", nargs="*", help="for the real trials")
    parser.add_argument("--trials", type=int, default=2000)
    parser.add_argument(
        "--keep", type=Path, help="make the study in this folder, or use the one that is there"
    )
    options = parser.parse_args()
    for name in ("MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI", "ECGEXP_STORAGE"):
        os.environ.pop(name, None)
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        if not (folder / "mlruns").exists():
            folder.mkdir(exist_ok=True)
            command = [*ECGEXP, "train", "-m", *STUDY, *options.overrides]
            subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
        with closing(sqlite3.connect(folder / "mlruns/mlflow.db")) as database, database:
            best = fill(database, options.trials)
        times = {
            "`report`, the first time": time_report(folder),
            "`report`, again": time_report(folder),
            **time_ui(folder, best),
        }
    print(f"| {options.trials:,} trials | Seconds | CPU seconds |\n|---|---|---|")
    for name, (seconds, cpu) in times.items():
        print(f"| {name} | {seconds:.1f} | {cpu:.1f} |")
    if slow := [name for name, (seconds, _) in times.items() if seconds >= TARGET_S]:
        sys.exit(f"Over {TARGET_S} s: {'; '.join(slow)}.")


if __name__ == "__main__":
    main()
