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

from ecgexp.recordings.databases.location import data_folder
from ecgexp.training.task import load_task

SCRIPT = [sys.executable, str(Path(__file__).with_name("script.py")), str(data_folder("mitdb"))]
ECGEXP = [sys.executable, "-m", "ecgexp"]
RATES = ["1e-4", "3e-4", "1e-3", "3e-3"]
SPACE = ["trainer.lr=tag(log,interval(1e-5,1e-2))", "model.dropout=interval(0.1,0.7)", "search.trials=30"]
SEEDS = range(3)
# Beats per class, epochs and folds: small enough to run in minutes.
SIZES = {"cnn1d": (2500, 3, 5), "resnet1d": (2500, 3, 5), "cnn2d": (400, 2, 3), "search": (400, 4, 3)}


def run(command, folder):
    """Return the seconds that a command takes from an empty cache, and what it prints."""
    started = time.perf_counter()
    environment = os.environ | {"ECGEXP_CACHE": folder}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - started, done.stdout


def settings(model, size, seed):
    cap, epochs, folds = SIZES[size]
    caps = ",".join(f"{name}:{cap}" for name in ("normal", "LBBB", "RBBB", "APB"))
    return (
        f"model={model} name=speed seed={seed} protocol=beat protocol.folds={folds} trainer.epochs={epochs} "
        f"dataset.scheme=4 dataset.caps={{{caps}}} dataset.cap_before_split=true"
    ).split()


def by_script(model, size, options, seed=0):
    """Return the seconds that the study takes, and its best cross-validated macro F1."""
    task = load_task(parts.recipe(*settings(model, size, seed)))
    fold_of = np.full(len(task.examples), -1)
    fold_of[task.split.development] = task.split.folds
    cap, epochs, _ = SIZES[size]
    with tempfile.TemporaryDirectory() as folder:
        np.save(f"{folder}/split.npy", [task.examples.truth, fold_of])
        shared = f"split.npy --model {model} --cap {cap} --epochs {epochs} --seed {seed}".split()
        seconds, output = run([*SCRIPT, *shared, *options], folder)
    f1 = json.loads(output.splitlines()[-1])["cv"]
    print(f"{size}, seed {seed}, script: {seconds:.0f} s, macro F1 {f1:.4f}")
    return seconds, f1


def by_ecgexp(model, size, overrides, seed=0):
    return timed_study([*settings(model, size, seed), *overrides], f"{size}, seed {seed}")


def timed_study(overrides, title):
    with tempfile.TemporaryDirectory() as folder:
        seconds, _ = run([*ECGEXP, "train", "-m", *overrides], folder)
        trials = json.loads(run([*ECGEXP, "report", "speed", "--json"], folder)[1])["trials"]
    f1 = max(trial["value"] for trial in trials if trial["state"] == "complete")
    pruned = sum(trial["state"] == "pruned" for trial in trials)
    print(f"{title}, ecgexp: {seconds:.0f} s, macro F1 {f1:.4f}, {pruned} trials pruned")
    return seconds, f1


def verdict(row, theirs, ours):
    print(f"{row}: {theirs[0] / ours[0]:.2f}x the script, macro F1 {100 * (ours[1] - theirs[1]):+.2f} points")


def grid(model):
    theirs = by_script(model, model, ["--lr", *RATES])
    verdict(model, theirs, by_ecgexp(model, model, [f"trainer.lr={','.join(RATES)}"]))


def search():
    theirs = np.mean([by_script("cnn1d", "search", [], seed) for seed in SEEDS], axis=0)
    for pruner in ("median", "none"):
        ours = [by_ecgexp("cnn1d", "search", [*SPACE, f"search.pruner={pruner}"], seed) for seed in SEEDS]
        verdict(f"search with pruner {pruner}", theirs, np.mean(ours, axis=0))


def auto():
    """The search's task, by `study=auto` in a tenth of the script's time. The script runs for one seed."""
    theirs = by_script("cnn1d", "search", [])
    verdict("study=auto", theirs, np.mean([by_auto(theirs[0] / 600, seed) for seed in SEEDS], axis=0))


def by_auto(minutes, seed):
    chosen = settings("cnn1d", "search", seed)
    task = [setting for setting in chosen if not setting.startswith(("model=", "trainer."))]
    # The limit holds within a tenth.
    return timed_study(
        [*task, "study=auto", f"search.total_minutes={minutes / 1.1:.2f}"], f"auto, seed {seed}"
    )


def start_up():
    for arguments in (["--help"], ["train", "trainer.epoch=1"], ["train", "-m", "trainer.epoch=1,2"]):
        seconds = parts.fastest(partial(subprocess.run, [*ECGEXP, *arguments], capture_output=True))
        print(f"ecgexp {' '.join(arguments)}: {seconds:.2f} s")


def memory():
    """Every beat of MIT-BIH is in the beat set, and a fifth of them are drawn and scored at the end."""
    overrides = ["model=cnn2d", "protocol.folds=0", "trainer.epochs=1", "trainer.steps_per_epoch=30"]
    with tempfile.TemporaryDirectory() as folder:
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process = subprocess.Popen([*ECGEXP, "train", *overrides], cwd=folder, **quiet)
        _, status, usage = os.wait4(process.pid, 0)
    print(f"cnn2d on all of MIT-BIH: peak {usage.ru_maxrss / 1e6:.2f} GB (exit status {status})")


ROWS = {
    **{model: partial(grid, model) for model in ("cnn1d", "resnet1d", "cnn2d")},
    "search": search,
    "auto": auto,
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
