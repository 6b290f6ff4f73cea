"""Goes past the papers' own recipes; see docs/results.md. Runs go to ./mlruns, and a stopped one carries on.

python benchmarks/papers.py study [ROW ...]     # a short study on the paper's own beats and test set
python benchmarks/papers.py splits [ROW ...]    # its recipe, reduced, with beats and with patients apart
"""

import argparse
from pathlib import Path

import yaml

import ecgexp
from ecgexp.config.keys import as_text, flatten
from ecgexp.config.unused_settings import run_config
from ecgexp.runner.setup import Setup

STUDIES = Path(__file__).parents[1] / "studies"
PREPARATION = {"filter", "scaling", "signal", "window"}
CINC = "cinc2017_cnn dataset=cinc2017 dataset.normal_cap=1000 dataset.caps={AF:1000,other:1000,noisy:1000}"
TASKS = {
    "katfaan2": "katfaan2021 dataset.scheme=2 dataset.normal_cap=null",
    "katfaan3": "katfaan2021 dataset.scheme=3 dataset.normal_cap=null",
    "katfaan4": "katfaan2021 dataset.scheme=4 dataset.normal_cap=8000",
    "katfaan6": "katfaan2021 dataset.scheme=6 dataset.normal_cap=8000",
    "katfaan7": "katfaan2021",
    "tighilt": "tighilt2022",
    "ferrao": "ferrao2023",
    "ghebremeskel": "ghebremeskel2019",
    "cinc": CINC,
    "cinc_no_leak": f"{CINC} trainer.augment.before_split=false",
}
REDUCED = {
    "katfaan7": "katfaan2021 trainer.epochs=2",
    "tighilt": "tighilt2022 model.image_size=32 trainer.epochs=4",
    "ferrao": "ferrao2023 dataset.beats_per_record=150 trainer.epochs=2 trainer.batch_size=128",
    "ghebremeskel": "ghebremeskel2019 model.image_size=32 model.filters=8 trainer.epochs=5",
    "cinc": f"{CINC} model.filters=[90,75,60,45,23] trainer.epochs=20",
}
POOLED = "protocol.folds=3 protocol.test_size=0 protocol.test=false trainer.pick_epoch=false"


def task_of(paper, changes):
    """Return the paper's choice of beats as overrides, without its way of preparing them."""
    recipe = yaml.safe_load((STUDIES / f"{paper}.yaml").read_text())
    chosen = {"dataset": {key: value for key, value in recipe["dataset"].items() if key not in PREPARATION}}
    typed = dict(change.split("=") for change in changes)
    augment = recipe["trainer"].get("augment", {})
    # Copies that are made before the split are beats of the task.
    if typed.pop("trainer.augment.before_split", as_text(augment.get("before_split"))) == "true":
        chosen["trainer"] = {"augment": augment}
    filed = [f"++{key}={as_text(value)}" for key, value in flatten(chosen).items() if key not in typed]
    return [*filed, *map("=".join, typed.items())]


def tested_beats(*settings):
    task = Setup.of(run_config(settings)).task
    return task.examples.table.iloc[task.split.test][["record", "lead", "sample"]].to_numpy().tolist()


def study(row):
    paper, *changes = TASKS[row].split()
    settings = ["study=same_patients", *task_of(paper, changes)]
    if tested_beats(*settings) != tested_beats(f"study={paper}", *changes):
        raise SystemExit(f"{row}: the study would be tested on other beats than the paper's recipe.")
    winner = ecgexp.run_study(*settings, f"name=study_{row}").winner
    print(f"{row}: {winner.params['model.name']}, {scores(winner, 'test')}", flush=True)


def splits(row):
    paper, *changes = REDUCED[row].split()
    settings = [f"study={paper}", *changes, *POOLED.split(), "search.space=null", "search.refit=false"]
    found = ecgexp.run_study(*settings, "protocol=beat,patient", f"name=splits_{row}")
    for task, run in found.winners.items():
        print(f"{row}, {task}: {scores(run, 'cv')}", flush=True)


def scores(run, part):
    accuracy, f1 = (100 * run.metrics[f"{part}/{name}"] for name in ("accuracy", "macro_f1"))
    return f"accuracy {accuracy:.2f}, macro F1 {f1:.1f}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("column", choices=["study", "splits"])
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(TASKS))
    options = parser.parse_args()
    measure, rows = (study, TASKS) if options.column == "study" else (splits, REDUCED)
    if unknown := set(options.rows) - set(rows):
        parser.error(
            f"{options.column} has no row {', '.join(sorted(unknown))}. Choose from {', '.join(rows)}."
        )
    for row in options.rows or rows:
        measure(row)
