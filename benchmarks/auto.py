"""Holds `study=auto` against the recipe on test patients. Run it once, on idle cores: 70 minutes.

    python benchmarks/auto.py [mitdb scheme7 svdb] [--minutes 20] [--split 0]

Runs go to ./mlruns. Each one is a look at its test set.
"""

import argparse
import os
import tempfile
import time
from statistics import fmean
from unittest.mock import patch

import ecgexp

TASKS = {"mitdb": [], "scheme7": ["dataset.scheme=7"], "svdb": ["dataset=svdb"]}
RECIPE = ["model=context_net", "trainer=interpatient", "protocol.folds=0"]
SCORE = "test/macro_f1"


def from_an_empty_cache(*settings):
    with tempfile.TemporaryDirectory() as cache, patch.dict(os.environ, ECGEXP_CACHE=cache):
        started = time.time()
        winner = ecgexp.run_study("study=auto", *settings).winner
        print(f"auto: {winner.metrics[SCORE]:.4f} in {time.time() - started:.0f} s", flush=True)
    return winner


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("tasks", nargs="*", default=list(TASKS))
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--split", type=int, default=0, help="protocol.seed")
    options = parser.parse_args()
    for name in options.tasks:
        task = [*TASKS[name], f"protocol.seed={options.split}"]
        winner = from_an_empty_cache(*task, f"name=auto_{name}", f"search.total_minutes={options.minutes}")
        runs = [ecgexp.train(*task, *RECIPE, f"name=recipe_{name}", f"seed={seed}") for seed in range(3)]
        by_hand = [run.metrics[SCORE] for run in runs]
        print(f"{name}: recipe {fmean(by_hand):.4f} {by_hand}, auto {winner.metrics[SCORE]:.4f}")
        print("Test patients:", *sorted(set(winner.predictions("test")["patient"])), flush=True)
        for run in runs:
            print(ecgexp.compare(winner, run, on="test").verdict, flush=True)
