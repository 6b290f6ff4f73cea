"""Holds the ResNet of docs/pytorch.md to a plain PyTorch loop in time, and to its Keras twin in score.

    python benchmarks/pytorch.py time|scores mitdb|ptbxl [--runs 3] [SETTING ...]

`time` alternates a whole trial, with its scores, plots and logging, and a loop that trains on the same folds
and scores them after each epoch. Both have their libraries imported and their examples prepared. `scores`
cross-validates both networks with each seed. Neither looks at the test set.
"""

import argparse
import os
import re
import sys
import tempfile
import time
from contextlib import chdir
from pathlib import Path
from statistics import mean, median, stdev

import numpy as np

from ecgexp.config.compose import complete, compose
from ecgexp.runtime import keep_libraries_quiet

DATA = {
    "mitdb": "dataset.records=ds1 dataset.fs=128 dataset.window.before=64 dataset.window.after=63 "
    "protocol.folds=2 model.context=[rhythm] trainer.epochs=4 trainer.schedule=cosine trainer.lr=3e-3",
    "ptbxl": "dataset=ptbxl trainer=records trainer.epochs=4",
}
TORCH = ["model=torch", "model.builder=ideas.ResNet", "+model.width=16"]
KERAS = ["model=network", "model.builder=twin.build", "+model.width=16"]
TWIN = """
from keras import layers

def conv(x, outputs, kernel, stride=1):
    x = layers.Conv1D(outputs, kernel, stride, "same", use_bias=False)(x)
    return layers.BatchNormalization(epsilon=3e-5)(x)

def build(beat, context, width):
    x = layers.ReLU()(conv(beat, width, 7, 2))
    for outputs in (width, 2 * width):
        x = layers.ReLU()(conv(layers.ReLU()(conv(x, outputs, 5, 2)), outputs, 3) + conv(x, outputs, 1, 2))
    x = layers.GlobalAveragePooling1D()(x)
    return x if context is None else layers.Concatenate()([x, context])
"""


def setup_of(*settings):
    from ecgexp.runner.setup import Setup

    return Setup.of(complete(compose([*settings, "protocol.test=false"])))


def trial(settings):
    from ecgexp.runner.training_run import TrainingRun
    from ecgexp.tracking.store import Store
    from ecgexp.tracking.tags import Role
    from ecgexp.training.observer import Observer

    store = Store.open(create=True)
    run = TrainingRun.start(store, store.experiment("time"), "trial", Role.SINGLE, setup_of(*settings), {})
    with run.log.closing(), run.checkpoints.until_ended():
        run.validate(Observer())


def plain_loop(setup):
    """Return a function that does a trial by hand, on tensors that are ready in memory."""
    import torch
    from ideas import ResNet

    examples, split, trainer = setup.task.examples, setup.task.split, setup.recipe.trainer
    places, length = examples.places(split.development), setup.recipe.preparation.window.length
    is_record = examples.target.head.activation == "sigmoid"
    if is_record:
        stored = examples.stored
        signals = np.stack([stored.samples[stored.bounds[row] : stored.bounds[row + 1]] for row in places])
        context = stored.context[places]
    else:
        signals, context = examples.stored.take(places)
    x, context = torch.tensor(signals).float().mT.contiguous(), torch.tensor(context)
    y = torch.tensor(examples.target.encode(examples.truth[split.development]))
    loss = torch.nn.BCEWithLogitsLoss() if is_record else torch.nn.CrossEntropyLoss()
    spare = x.shape[2] - length

    def fold(learn, held):
        network = ResNet(
            x.shape[1], y.shape[1], features=context.shape[1], **setup.recipe.architecture.settings
        )
        optimiser = torch.optim.AdamW(network.parameters(), trainer.lr)
        for _ in range(trainer.epochs):
            network.train()
            for batch in learn[torch.randperm(len(learn))].split(trainer.batch_size):
                start = np.random.randint(spare + 1)
                optimiser.zero_grad()
                loss(network(x[batch, :, start : start + length], context[batch]), y[batch]).backward()
                optimiser.step()
            network.eval()
            starts = np.linspace(0, spare, int(np.ceil(2 * spare / length)) + 1).astype(int)
            with torch.no_grad():
                for batch in held.split(256):
                    logits = [network(x[batch, :, at : at + length], context[batch]) for at in starts]
                    loss(torch.stack(logits).mean(dim=0), y[batch])

    def loop():
        for number in range(setup.recipe.protocol.folds):
            fold(
                *(
                    torch.tensor(np.flatnonzero(side))
                    for side in (split.folds != number, split.folds == number)
                )
            )

    return loop


def cpu_seconds(function):
    started = time.process_time()
    function()
    return time.process_time() - started


def compare_time(settings, runs):
    trial([*settings, *TORCH, "trainer.epochs=1", "trainer.steps_per_epoch=2"])  # For the imports.
    loop, ratios = plain_loop(setup_of(*settings, *TORCH)), []
    for _ in range(runs):
        ours, plain = cpu_seconds(lambda: trial([*settings, *TORCH])), cpu_seconds(loop)
        ratios.append(ours / plain)
        print(f"A trial took {ours:.1f} CPU seconds, and the plain loop {plain:.1f}.", flush=True)
    print(f"The median ratio is {median(ratios):.2f}.")


def compare_scores(settings, runs):
    from ecgexp.training.cross_validation import cross_validate
    from ecgexp.training.observer import Observer

    for name, model in {"PyTorch": TORCH, "Keras": KERAS}.items():
        scores = []
        for seed in range(runs):
            _, recipe, task = setup_of(*settings, *model, f"seed={seed}")
            found = cross_validate(recipe, task, Observer())
            scores.append(recipe.objective(found.predictions))
        each = ", ".join(f"{score:.4f}" for score in scores)
        print(
            f"{name}: {recipe.objective.name} {mean(scores):.4f}, SD {stdev(scores):.4f} ({each})", flush=True
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("what", choices=["time", "scores"])
    parser.add_argument("data", choices=DATA)
    parser.add_argument("settings", nargs="*")
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_intermixed_args()
    manual = (Path(__file__).parents[1] / "docs/pytorch.md").read_text()
    keep_libraries_quiet()
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path("ideas.py").write_text(re.findall(r"```python\n(.*?)```", manual, re.DOTALL)[0])
        Path("twin.py").write_text(TWIN)
        sys.path.append(folder)
        compare = compare_time if arguments.what == "time" else compare_scores
        compare([*DATA[arguments.data].split(), *arguments.settings], arguments.runs)


if __name__ == "__main__":
    main()
