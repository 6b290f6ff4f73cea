"""Times ecgexp beside the hand-written study in `script.py`. Run it on idle cores.

python benchmarks/speed.py            # every row of docs/performance.md
python benchmarks/speed.py cnn1d images
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import parts

from ecgexp.recordings.storage import data_folder

SCRIPT = [sys.executable, str(Path(__file__).with_name("script.py")), str(data_folder("mitdb"))]
ECGEXP = [sys.executable, "-m", "ecgexp"]
RATES = ["1e-4", "3e-4", "1e-3", "3e-3"]
# Beats per class, epochs and folds: small enough to run in minutes.
SIZES = {"cnn1d": (2500, 3, 5), "resnet1d": (2500, 3, 5), "cnn2d": (400, 2, 3), "search": (800, 5, 3)}


def run(command, folder):
    """Return the seconds that a command takes from an empty cache, and what it prints."""
    started = time.perf_counter()
    environment = os.environ | {"ECGEXP_CACHE": folder}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - started, done.stdout


def side_by_side(model, size, script_options, overrides, seed=0):
    cap, epochs, folds = SIZES[size]
    with tempfile.TemporaryDirectory() as folder:
        options = f"--model {model} --cap {cap} --epochs {epochs} --folds {folds} --seed {seed}".split()
        theirs, output = run([*SCRIPT, *options, *script_options], folder)
    script_f1 = json.loads(output.splitlines()[-1])["cv"]
    settings = [f"model={model}", "name=speed", "protocol=beat", "dataset.scheme=4", f"seed={seed}"]
    settings += [
        f"dataset.caps={{normal:{cap},LBBB:{cap},RBBB:{cap},APB:{cap}}}",
        "dataset.cap_before_split=true",
    ]
    settings += [f"trainer.epochs={epochs}", f"protocol.folds={folds}", *overrides]
    with tempfile.TemporaryDirectory() as folder:
        ours, _ = run([*ECGEXP, "train", "-m", *settings], folder)
        trials = json.loads(run([*ECGEXP, "report", "speed", "--json"], folder)[1])["trials"]
    f1 = max(it["value"] for it in trials if it["state"] == "complete")
    pruned = sum(it["state"] == "pruned" for it in trials)
    print(
        f"{size} (seed {seed}): script {theirs:.0f} s, ecgexp {ours:.0f} s, {theirs / ours:.2f}x; "
        f"best cv macro F1 {script_f1:.4f} and {f1:.4f}; {pruned} of {len(trials)} trials pruned"
    )
    return theirs, ours, script_f1, f1


def grid(model):
    side_by_side(model, model, ["--lr", *RATES], [f"trainer.lr={','.join(RATES)}"])


def search():
    space = ["trainer.lr=tag(log,interval(1e-5,1e-2))", "model.dropout=interval(0.1,0.7)", "search.trials=30"]
    theirs, ours, script_f1, f1 = np.mean(
        [side_by_side("cnn1d", "search", [], space, s) for s in range(3)], 0
    )
    print(f"search, mean of three seeds: {theirs / ours:.2f}x; macro F1 {100 * (f1 - script_f1):+.2f} points")


def start_up():
    for arguments in (["--help"], ["train", "trainer.epoch=1"], ["train", "-m", "trainer.epoch=1,2"]):
        seconds = parts.fastest(partial(subprocess.run, [*ECGEXP, *arguments], capture_output=True))
        print(f"ecgexp {' '.join(arguments)}: {seconds:.2f} s")


def memory():
    """Every beat of MIT-BIH is in the beat set, and a fifth of them are drawn and scored at the end."""
    settings = ["model=cnn2d", "protocol.folds=0", "trainer.epochs=1", "trainer.steps_per_epoch=30"]
    with tempfile.TemporaryDirectory() as folder:
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process = subprocess.Popen([*ECGEXP, "train", *settings], cwd=folder, **quiet)
        _, status, usage = os.wait4(process.pid, 0)
    print(f"cnn2d on all of MIT-BIH: peak {usage.ru_maxrss / 1e6:.2f} GB (exit status {status})")


ROWS = {
    **{model: partial(grid, model) for model in ("cnn1d", "resnet1d", "cnn2d")},
    "search": search,
    "images": parts.images,
    "beats": parts.beats,
    "overhead": parts.overhead,
    "start": start_up,
    "memory": memory,
    "scaling": parts.scaling,
    "steps": parts.steps,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    sys.stdout.reconfigure(line_buffering=True)
    for row in parser.parse_args().rows or ROWS:
        ROWS[row]()
