"""A small database of beat times, with episodes of fibrillation and no signals."""

import numpy as np
import pytest
import wfdb

FS = 250


def course(seed):
    """Return beat times in samples, and the marks: 150 steady beats, 120 at random, and 150 steady again."""
    rng = np.random.default_rng(seed)
    usual = rng.uniform(0.7, 1.0)
    steady = [rng.normal(usual, 0.015, 150) for _ in range(2)]
    beats = np.rint(FS * np.cumsum([*steady[0], *rng.lognormal(-0.5, 0.22, 120), *steady[1]])).astype(int)
    return beats, {5: "(N", beats[150] - 9: "(AFIB", beats[270] - 9: "(N"}


def write_record(folder, name, beats, marks, extension="atr"):
    """By wfdb's own writer."""
    rows = sorted([*((beat, "N", "") for beat in beats), *((at, "+", note) for at, note in marks.items())])
    samples, symbols, notes = zip(*rows, strict=True)
    wfdb.wrann(name, extension, np.array(samples), list(symbols), aux_note=list(notes), write_dir=str(folder))


@pytest.fixture(scope="session")
def times(tmp_path_factory):
    folder = tmp_path_factory.mktemp("times")
    for number in range(8):
        beats, marks = course(number)
        write_record(folder, f"0{number}", beats, marks)
        header = f"0{number} 1 {FS} {beats[-1] + FS}\n0{number}.dat 16 200 16 0 0 0 0 ECG\n"
        (folder / f"0{number}.hea").write_text(header)
    return folder
