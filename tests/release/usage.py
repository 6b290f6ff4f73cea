"""What a user does, through the public interface alone, so that the code of any version can run it."""

import io
import warnings
from contextlib import redirect_stdout

import ecgexp
from ecgexp.cli.main import dispatch


def command(*arguments):
    with redirect_stdout(io.StringIO()) as printed:
        assert dispatch(list(arguments)) == 0
    return printed.getvalue()


def read(path, fs):
    recording = ecgexp.read_recording(path, fs=fs)
    facts = {"fs": recording.fs, "lead": recording.lead, "unit": recording.unit}
    return recording.signal, facts


def load_table(path):
    beats = ecgexp.load_beats("dataset=table", f"dataset.path={path}", "protocol.folds=2")
    return beats.windows, beats.labels, beats.classes, beats.test


def label(path, folder):
    """Return that classifier's table, and the doubts that it warns of."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        table = ecgexp.label_beats(ecgexp.read_recording(path), ecgexp.load_classifier(folder))
    return table, table.attrs["warnings"]


def train(*overrides):
    """Return a run's id, its scores, and its predictions on the folds and the test set."""
    run = ecgexp.train(*overrides)
    scores = {name: value for name, value in run.metrics.items() if name.startswith(("cv/", "test/"))}
    return run.run_id, scores, [run.predictions(part) for part in ("cv", "test")]
