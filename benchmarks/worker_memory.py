"""Follows a worker's memory through a study of the real `cnn1d`.

    python benchmarks/worker_memory.py [--trials 50]

Dropout is searched, so every trial builds and traces a network of its own, and all have the same size. The
beats are few and simulated, and a fold is two steps long: a leak would come with the networks.
"""

import argparse
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress

import psutil

STUDY = [
    "model=cnn1d",
    "model.dropout=interval(0,0.5)",
    "trainer.lr=tag(log,interval(1e-4,1e-2))",
    "trainer.epochs=1",
    "trainer.steps_per_epoch=2",
    "dataset=simulated",
    "dataset.options.patients=6",
    "dataset.options.minutes=0.5",
    "dataset.scheme=2",
    "protocol.folds=2",
    "search.workers=1",
    "search.pruner=none",
    "search.refit=false",
]
SETTLED = 5


def peaks(trials, folder):
    """Return the worker's highest resident memory during each trial, in MB."""
    command = [sys.executable, "-m", "ecgexp", "train", "-m", *STUDY, f"search.trials={trials}"]
    study = psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    found, workers = [0.0], set()

    def count_trials():
        for line in study.stderr:
            if line.startswith("Trial "):
                print(f"{found[-1]:5.0f} MB  {line}", end="", file=sys.stderr)
                found.append(0.0)

    counter = threading.Thread(target=count_trials)
    counter.start()
    while study.poll() is None:
        with suppress(psutil.Error):
            for child in study.children():
                if "ecgexp.search.workers.worker" in " ".join(child.cmdline()):
                    workers.add(child.pid)
                    found[-1] = max(found[-1], child.memory_info().rss / 1e6)
        time.sleep(0.1)
    counter.join()
    if study.returncode or len(workers) != 1 or len(found) != trials + 1:
        sys.exit("The study did not run all its trials in one worker.")
    return found[:trials]


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--trials", type=int, default=50)
    trials = parser.parse_args().trials
    with tempfile.TemporaryDirectory() as folder:
        found = peaks(trials, folder)
    print("| Trial | Peak memory, MB |\n|---|---|")
    for number in sorted({1, SETTLED, *range(10, trials, 10), trials}):
        print(f"| {number} | {found[number - 1]:.0f} |")
    later, settled = found[SETTLED - 1 :], found[SETTLED - 1]
    low, last, high = (size / settled - 1 for size in (min(later), later[-1], max(later)))
    print(
        f"Against trial {SETTLED}: {last:+.1%} at trial {trials}, and from {low:+.1%} to {high:+.1%} between."
    )


if __name__ == "__main__":
    main()
