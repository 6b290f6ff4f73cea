"""The rows of `speed.py` that time one part of ecgexp. Each runs in a process of its own."""

import json
import multiprocessing
import os
import resource
import tempfile
import time
import timeit
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from ecgexp.config.compose import complete, compose
from ecgexp.config.translate import to_recipe
from ecgexp.recordings.databases.location import data_folder
from ecgexp.runtime import keep_libraries_quiet, load_tensorflow
from ecgexp.training.task import load_task, recipe_examples

FAMILIES = ("Conv", "MatMul", "BatchNorm", "Pool")
"""A profile adds up the operations whose names hold one of these."""


def fastest(call, repeat=3):
    return min(timeit.repeat(call, number=1, repeat=repeat))


def recipe(*overrides):
    return to_recipe(complete(compose(overrides)))


def alone(function, *arguments):
    """Run with one thread, like a worker, and with an empty cache and store."""
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
    ):
        return pool.submit(_in_folder, folder, function, *arguments).result()


def _in_folder(folder, function, *arguments):
    os.chdir(folder)
    os.environ.update(ECGEXP_CACHE=folder, TF_NUM_INTRAOP_THREADS="1", TF_NUM_INTEROP_THREADS="1")
    keep_libraries_quiet()
    return function(*arguments)


def images():
    each, reused, ours = alone(_images)
    print(
        f"Images a second: Matplotlib {each:.0f}, or {reused:.0f} with one figure reused; ecgexp {ours:.0f}"
    )


def _images():
    import script

    from ecgexp.beats.images import draw_traces

    windows = recipe_examples(recipe("dataset.records=119")).stored.beat[:1920, :, 0]
    return (
        100 / fastest(lambda: [script.draw(window[None]) for window in windows[:100]]),
        640 / fastest(lambda: script.draw(windows[:640])),
        1920 / fastest(lambda: [draw_traces(batch, 200).shape for batch in np.split(windows, 30)]),
    )


def beats():
    wfdb_s, cold, cached = np.min([alone(_beats) for _ in range(3)], axis=0)
    print(f"MIT-BIH: wfdb reads it in {wfdb_s:.2f} s, a beat set takes {cold:.2f} s ({cold / wfdb_s:.2f}x)")
    print(
        f"Cached: {cached:.3f} s, {wfdb_s / cached:.0f}x faster than wfdb and {cold / cached:.0f}x than cold"
    )


def _beats():
    import wfdb

    from ecgexp import digests

    folder, whole = data_folder("mitdb"), recipe()
    paths = [str(folder / name) for name in (folder / "RECORDS").read_text().split()]
    reading = fastest(lambda: [(wfdb.rdrecord(path).fs, wfdb.rdann(path, "atr").fs) for path in paths], 1)
    cold = fastest(lambda: recipe_examples(whole), 1)
    digests._file_digest.cache_clear()  # As in a new process.
    return reading, cold, fastest(lambda: recipe_examples(whole), 1)


def scaling():
    rounds = [[alone(_prepare_copies, copies) for copies in (1, 10)] for _ in range(3)]
    (small, small_mb), (large, large_mb) = np.median(rounds, axis=0)
    print(f"48 and 480 records: {small:.1f} s and {large:.1f} s ({large / small:.1f}x)")
    print(f"Peak memory: {small_mb:.0f} MB and {large_mb:.0f} MB")


def _prepare_copies(copies):
    for copy in range(copies):
        Path(f"records/{copy}").mkdir(parents=True)
        for path in data_folder("mitdb").glob("[12]??.*"):
            Path(f"records/{copy}/{path.name}").symlink_to(path)
    settings = recipe("dataset=folder", "dataset.path=records")
    return fastest(lambda: recipe_examples(settings), 1), resource.getrusage(
        resource.RUSAGE_SELF
    ).ru_maxrss / 1e3


def overhead():
    seconds, training = alone(_overhead)
    print(
        f"A trial of {seconds:.0f} s: {seconds - training:.2f} s ({1 - training / seconds:.1%}) is overhead"
    )


def _overhead():
    """From one trial's start to the next one's, less the cross-validation."""
    from ecgexp.cli.main import dispatch
    from ecgexp.tracking.store import Store
    from ecgexp.tracking.tags import Role, Tag

    settings = ["model=resnet1d", "dataset.records=ds1", "dataset.normal_cap=9000", "trainer.epochs=3"]
    search = ["search.trials=3", "search.workers=1", "search.refit=false", "name=overhead"]
    dispatch(["train", "-m", "trainer.lr=tag(log,interval(1e-4,1e-2))", *settings, *search])
    _, second, third = Store.open().runs(None, {Tag.ROLE: Role.TRIAL})
    return (third.info.start_time - second.info.start_time) / 1000, second.data.metrics["training_seconds"]


def steps():
    print(json.dumps(alone(_steps), indent=1))


def _steps():
    """Each network's training step on one core, against that core's matrix-multiply peak."""
    from ecgexp.models.architecture import multiply_adds
    from ecgexp.training.learners.compiled import compiled_for
    from ecgexp.training.learners.trainable import Blueprint

    load_tensorflow()
    import tensorflow as tf

    peaks = {}
    for policy, dtype in {"float32": tf.float32, "mixed_bfloat16": tf.bfloat16}.items():
        square, multiply = tf.ones((2048, 2048), dtype), tf.function(tf.matmul)
        peaks[policy] = 2 * 2048**3 / fastest(lambda m=multiply, x=square: m(x, x), 5)
    found = {"peak GFLOP/s": {policy: round(peak / 1e9) for policy, peak in peaks.items()}}
    for model in ("cnn1d", "resnet1d", "cnn2d"):
        settings = recipe(f"model={model}", "dataset.records=ds1")
        task, size = load_task(settings), settings.trainer.batch_size
        learner, which = (
            compiled_for(Blueprint.of(settings, settings.target, task.examples.inputs(np.arange(1)))),
            np.arange(size),
        )
        inputs = task.examples.inputs(which)
        inputs = inputs._replace(beat=settings.architecture.rendering(inputs.beat))
        batch = inputs, settings.target.encode(task.examples.truth[which]), np.ones(size, "float32"), 1e-4, 0

        def step(learner=learner, batch=batch):
            learner.step(*batch)

        seconds, policy = fastest(step, 20), learner.policy
        share = 6 * multiply_adds(learner.network) * size / seconds / peaks[policy]
        found[model] = f"{seconds * 1000:.1f} ms in {policy}, {share:.0%} of peak; {_profile(step)}"
    return found


def _profile(step):
    import tensorflow as tf
    from tensorflow.tsl.profiler.protobuf import xplane_pb2

    folder = Path(f"profile-{time.time()}")
    with tf.profiler.experimental.Profile(str(folder)):
        fastest(step, 5)
    spent = Counter()
    for plane in xplane_pb2.XSpace.FromString(next(folder.rglob("*.xplane.pb")).read_bytes()).planes:
        for event in (event for line in plane.lines for event in line.events):
            name = plane.event_metadata[event.metadata_id].name
            if ":" in name and "::" not in name and "__inference" not in name:
                kind = name.rpartition(":")[2]
                family = next((word for word in FAMILIES if word in kind), kind)
                spent[family] += event.duration_ps
    return ", ".join(f"{kind} {share / spent.total():.0%}" for kind, share in spent.most_common(7))
