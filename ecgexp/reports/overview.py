"""A whole recording in one picture: heart rate, ectopic beats, fibrillation and what is unreadable."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ecgexp.arrays import Indices
from ecgexp.inference.labelling import Labelling, class_symbols
from ecgexp.inference.summary import clock

WIDTH, RATE_HEIGHT = 1000, 110
"""Each unit across is one column, so the picture's size does not grow with the recording."""
_STEPS_S = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21_600, 43_200, 86_400)


class Band(NamedTuple):
    x: float
    width: float
    tooltip: str


@dataclass(frozen=True)
class Overview:
    rates: str
    """An SVG path with a dot for each heart rate that a column's beats have."""
    rate_ticks: list[tuple[float, int]]
    time_ticks: list[tuple[float, str]]
    classes: dict[str, str]
    """For each abnormal class that occurs, a path with a stroke in each column that has such a beat."""
    episodes: list[Band] | None
    unreadable: list[Band]


def overview(labelling: Labelling) -> Overview:
    fs, length, beats = labelling.recording.fs, len(labelling.recording.signal), labelling.beats
    whole = np.diff(np.searchsorted([stretch.start for stretch in labelling.unreadable], beats)) == 0
    rates = 60 * fs / np.diff(beats)[whole]
    top = 50 * int(np.clip(np.ceil(np.percentile(np.append(rates, 100), 99.5) / 50), 3, 6))
    heights = np.rint(RATE_HEIGHT * (1 - rates.clip(max=top) / top)).astype(int)
    dots = np.unique(np.column_stack([beats[1:][whole] * WIDTH // length, heights]), axis=0)
    step = next((it for it in _STEPS_S if length / fs / it <= 10), round(length / fs / 10))
    unreadable = np.array([stretch[:2] for stretch in labelling.unreadable], np.int64).reshape(-1, 2)
    return Overview(
        rates="".join(f"M{x} {y}h0" for x, y in dots.tolist()),
        rate_ticks=[(RATE_HEIGHT * (1 - rate / top), rate) for rate in range(50, top + 1, 50)],
        time_ticks=[
            (at * fs / length * WIDTH, clock(at)[:-2]) for at in range(0, int(length / fs) + 1, step)
        ],
        classes=_classes(labelling),
        episodes=None if labelling.fibrillating is None else _bands(labelling.episodes, fs, length),
        unreadable=_bands(unreadable, fs, length),
    )


def _classes(labelling: Labelling) -> dict[str, str]:
    scheme, labels = labelling.description.scheme, labelling.labels
    if labelling.description.labels_recordings:
        return {}
    columns = labelling.samples * WIDTH // len(labelling.recording.signal)
    abnormal = [name for name, symbol in class_symbols(scheme).items() if symbol != "N"]
    paths = {name: "".join(f"M{x} 0v10" for x in np.unique(columns[labels == name])) for name in abnormal}
    return {name: path for name, path in paths.items() if path}


def _bands(spans: Indices, fs: float, length: int) -> list[Band]:
    scale = WIDTH / length
    return [
        Band(start * scale, max((stop - start) * scale, 1), f"{clock(start / fs)} to {clock(stop / fs)}")
        for start, stop in spans.tolist()
    ]
