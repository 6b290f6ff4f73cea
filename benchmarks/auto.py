"""Holds `study=auto` against the recipe, nested over all patients. Run each part once, on idle cores.

    python benchmarks/auto.py [mitdb scheme7 svdb] [--parts auto recipe compare] [--outer 3] [--split 0]

The study has five minutes for each outer fold. The recipe gets three seeds on the same outer folds.
Runs go to ./mlruns.
"""

import argparse
import time

from ecgexp.cli.main import dispatch
from ecgexp.evaluation.gain import paired_gain
from ecgexp.evaluation.predictions import Predictions
from ecgexp.tracking.store import Store
from ecgexp.tracking.studies import read_study

TASKS = {"mitdb": [], "scheme7": ["dataset.scheme=7"], "svdb": ["dataset=svdb"]}
RECIPE = ["model=context_net", "trainer=interpatient", "seed=0,1,2", "search.refit=false"]
MINUTES, SCORE = 5, "macro_f1"


def auto(name, task, outer):
    started = time.time()
    nested = [f"protocol.outer={outer}", f"search.total_minutes={MINUTES * outer}"]
    dispatch(["train", "-m", f"name=auto_{name}", "study=auto", *task, *nested])
    print(f"{name}: {time.time() - started:.0f} s", flush=True)


def recipe(name, task, outer):
    folds = [f"protocol.folds={outer}", "protocol.test_size=0", "protocol.test=false"]
    dispatch(["train", "-m", f"name=recipe_{name}", *RECIPE, *task, *folds])


def compare(name, _task, _outer):
    store = Store.open()
    tested = [task.final.predictions("test") for task in read_study(store, f"auto_{name}")]
    (recipes,) = read_study(store, f"recipe_{name}")
    first, *others = (trial.predictions("cv").by_patient() for trial in recipes.ranked)
    study = Predictions.joined(tested).by_patient()
    score, gain = study.estimates(SCORE)[SCORE].value, paired_gain(study, first.with_seeds(others), SCORE)
    mean, seeds = recipes.settings[0].mean, [round(100 * trial.value, 1) for trial in recipes.ranked]
    print(
        f"{name}: recipe {100 * mean:.1f} {seeds}, auto {100 * score:.1f}, "
        f"gain {100 * (score - mean):+.1f} ({100 * gain.low:+.1f} to {100 * gain.high:+.1f})"
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (auto, recipe, compare)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("tasks", nargs="*", default=list(TASKS))
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--outer", type=int, default=3)
    parser.add_argument("--split", type=int, default=0, help="protocol.seed")
    options = parser.parse_args()
    for name in options.tasks:
        for part in options.parts:
            parts[part](name, [*TASKS[name], f"protocol.seed={options.split}"], options.outer)
