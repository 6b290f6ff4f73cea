"""Times `ecgexp predict` beside an earlier commit, start-up included. Run it in a clone, on idle cores.

    python benchmarks/predict_speed.py                    # every row; see docs/performance.md
    python benchmarks/predict_speed.py strip day

It needs MIT-BIH (`ecgexp data fetch mitdb`), and 1.5 GB in the temporary folder.
"""

import argparse
import compileall
import filecmp
import json
import os
import subprocess
import sys
import tempfile
import time
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import predict_inputs as inputs

from ecgexp.dsp.qrs import pan_tompkins

ROOT = Path(__file__).parents[1]
RELEASE = "1f5f7dc"
# A process inherits the peak memory of the one that starts it, so a small one stands in between.
METER = """
import os, subprocess, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print([status, time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak])
"""
LABEL_BEATS = """
import sys, time, ecgexp
recording, classifier = ecgexp.read_recording("day.hea"), ecgexp.load_classifier()
label_beats, start, cpu = ecgexp.label_beats, time.perf_counter(), time.process_time()
label_beats(recording, classifier)
print([time.perf_counter() - start, time.process_time() - cpu], file=sys.stderr)
"""


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_bytes: float
    """Of the largest process."""

    def __str__(self):
        return f"{self.seconds:.2f} s, {self.cpu_seconds:.1f} CPU-s, {self.peak_bytes / 1e6:,.0f} MB"


class Bench:
    def __init__(self, scratch, options):
        self.scratch, self.scale, self.counts = scratch, options.scale, inputs.source()
        self.code = {"today": ROOT}
        if not options.alone:
            self.code = {"release": checked_out(options.release, scratch / "code"), "today": ROOT}
        shipped = [code / "ecgexp/shipped" for code in self.code.values()]
        self.options = ["--model", shipped[0]] if options.same_classifier else []
        weights = [folder / "network.keras" for folder in shipped]
        alike = all(path.exists() and filecmp.cmp(weights[0], path, shallow=False) for path in weights)
        self.comparable = not options.alone and (options.same_classifier or alike)

    def metered(self, side, *arguments):
        """Run Python on one side's code. Return its status, its cost and what it wrote to standard error."""
        done = subprocess.run(
            [sys.executable, "-c", METER, sys.executable, *arguments],
            cwd=self.scratch,
            env=os.environ | {"PYTHONPATH": str(self.code[side])},
            capture_output=True,
            text=True,
            check=True,
        )
        status, *cost = json.loads(done.stdout)
        return status, Cost(*cost), done.stderr

    def run(self, side, path, *options, python=()):
        """Return the cost of one run, and what it wrote to standard error."""
        predict = ["-m", "ecgexp", "predict", path, "--out", f"{side}/{path.stem}/", *self.options, *options]
        status, cost, said = self.metered(side, *python, *predict)
        # A batch may skip a strip, such as one of ventricular flutter. It must still come to its end.
        if status and not (path.is_dir() and "Labelled" in said):
            sys.exit(f"{side} failed on {path.name}:\n{said[-2000:]}")
        return cost, said

    def row(self, work, path, *options, runs=1):
        """Print a row of medians, and return today's cost."""
        rounds = [{side: self.run(side, path, *options)[0] for side in self.code} for _ in range(runs)]
        costs = {side: Cost(*np.median([found[side] for found in rounds], axis=0)) for side in self.code}
        release, today, beats = costs.get("release"), costs["today"], self.beats("today", path)
        ratio = f"{release.seconds / today.seconds:.1f}×" if release else "–"
        # A beat that only one side found, or that they label differently, counts once.
        differ = "–"
        if self.comparable:
            both = beats.merge(self.beats("release", path), "outer", ["file", "sample"])
            differ = (both["label_x"] != both["label_y"]).sum()
        print(f"| {work} | {release or '–'} | {today} | {ratio} | {len(beats):,} | {differ} |", flush=True)
        return today

    def beats(self, side, path):
        files = (self.scratch / side / path.stem).glob("*.csv")
        tables = [pd.read_csv(file, usecols=["sample", "label"]).assign(file=file.name) for file in files]
        return pd.concat(tables)


def checked_out(commit, folder):
    folder.mkdir()
    archive = subprocess.run(["git", "-C", ROOT, "archive", commit], stdout=subprocess.PIPE, check=True)
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    compileall.compile_dir(folder / "ecgexp", quiet=1)
    return folder


def strip(bench):
    inputs.write_strips(bench.scratch / "one", bench.counts, 1)
    (path,) = (bench.scratch / "one").iterdir()
    listed = bench.run("today", path, python=["-X", "importtime"])[1]
    imported = {line.rpartition("|")[2].strip() for line in listed.splitlines()}
    bench.row("A 30 s watch strip, median of 3", path, runs=3)
    return f"The strip {'imports' if 'tensorflow' in imported else 'does not import'} TensorFlow."


def days(bench, count):
    path = bench.scratch / f"days{count}.hea"
    inputs.write_wfdb(path, bench.counts, count * bench.scale)
    bench.row(f"{24 * count * bench.scale:g} hours at 360 Hz, WFDB", path)
    path.with_suffix(".dat").unlink()


def in_python(bench, runs=5):
    inputs.write_wfdb(bench.scratch / "day.hea", bench.counts, bench.scale)

    def cost(side):
        status, whole, said = bench.metered(side, "-c", LABEL_BEATS)
        if status:
            sys.exit(f"{side} failed:\n{said[-2000:]}")
        return Cost(*json.loads(said.splitlines()[-1]), whole.peak_bytes)

    rounds = np.median([[cost(side) for side in bench.code] for _ in range(runs)], axis=0)
    costs = [f"{side} {Cost(*found)}" for side, found in zip(bench.code, rounds, strict=True)]
    return f"`label_beats` on {24 * bench.scale:g} hours, median of {runs}: {'; '.join(costs)}."


def text(bench):
    seconds = []
    for name, options in (("plain numbers", ["--fs", "360"]), ("clock times", [])):
        path = bench.scratch / f"{name}.csv"
        inputs.write_text(path, bench.counts, bench.scale, clock=not options)
        seconds.append(bench.row(f"{24 * bench.scale:g} hours as text, {name}", path, *options).seconds)
        path.unlink()
    return f"With clock times, text takes {seconds[1] / seconds[0]:.2f} times as long as with plain numbers."


def folder(bench):
    strips = max(round(1000 * bench.scale), 2)
    inputs.write_strips(bench.scratch / "strips", bench.counts, strips)
    cost = bench.row(f"A folder of {strips:,} strips", bench.scratch / "strips")
    return f"The folder keeps {cost.cpu_seconds / cost.seconds:.1f} cores busy."


def detectors(bench):
    if not find_spec("sleepecg"):
        return "SleepECG is not installed, so the detectors were not compared."
    from sleepecg import detect_heartbeats

    signal = np.concatenate([piece for _, piece in inputs.repeated(bench.counts, bench.scale)]) / inputs.GAIN
    lines = []
    for name, detect in (("ecgexp", pan_tompkins), (f"SleepECG {version('sleepecg')}", detect_heartbeats)):
        start, cpu_start = time.perf_counter(), time.process_time()
        beats = len(detect(signal, inputs.FS))
        seconds, cpu = time.perf_counter() - start, time.process_time() - cpu_start
        lines.append(f"{name} {seconds:.2f} s, {cpu:.1f} CPU-s, {beats:,} beats")
    return f"Detection alone, {24 * bench.scale:g} hours in memory: {'; '.join(lines)}."


ROWS = {
    "strip": strip,
    "day": lambda bench: days(bench, 1),
    "label_beats": in_python,
    "ten_days": lambda bench: days(bench, 10),
    "text": text,
    "folder": folder,
    "detectors": detectors,
}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)} (default: all)")
    add("--release", default=RELEASE, metavar="COMMIT", help="the commit to compare with")
    add("--alone", action="store_true", help="leave that commit out, which takes most of the time")
    add("--same-classifier", action="store_true", help="give both sides the one that the commit shipped")
    add("--scale", type=float, default=1, help="shorten the recordings and the folder by this factor")
    options = parser.parse_args()
    unknown = set(options.rows) - set(ROWS)
    if unknown:
        parser.error(f"{unknown.pop()} is not a row. Choose from {', '.join(ROWS)}.")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(Path(scratch), options)
        print(f"| Work | Commit {options.release} | Today | Speed | Beats | That differ |\n{'|---' * 6}|")
        remarks = [ROWS[row](bench) for row in dict.fromkeys(options.rows or ROWS)]
    print("", *filter(None, remarks), sep="\n")


if __name__ == "__main__":
    main()
