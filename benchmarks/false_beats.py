"""Counts the false beats that noise and tall T waves give, and the true ones that screening them costs.

    python benchmarks/false_beats.py "$ECGEXP_DATA"             # DS1, and two thirds of nstdb's noise
    python benchmarks/false_beats.py "$ECGEXP_DATA" --held-out  # DS2, and the last third

Each spoilt recording is a minute of a record's first lead. Noise takes the place of 3 to 12 s of it. T waves
are bumps of 0.7 to 1.6 times the QRS complex's height, or the record's own, enlarged to that height.
"""

import argparse
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np
import wfdb
from detectors import outside_flutter

from ecgexp.dsp.filters import butterworth, fill_gaps
from ecgexp.dsp.matching import nearest_within
from ecgexp.dsp.qrs import pan_tompkins
from ecgexp.dsp.quality import survey
from ecgexp.recordings.recording import BEAT_SYMBOLS

DS1 = "101 106 108 109 112 114 115 116 118 119 122 124 201 203 205 207 208 209 215 220 223 230"
DS2 = "100 103 105 111 113 117 121 123 200 202 210 212 213 214 219 221 222 228 231 232 233 234"
FS = 360
MINUTE = 60 * FS


def burst(noise):
    def spoil(signal, beats, height, rng):
        length = int(rng.uniform(3, 12) * FS)
        start, piece = rng.choice([0, MINUTE // 2]), noise[rng.integers(len(noise) - length) :][:length]
        piece = np.median(signal) + (piece - piece.mean()) / piece.std() * height * rng.uniform(0.2, 0.6)
        fade = (np.minimum(np.arange(length), np.arange(length)[::-1]) / 10).clip(max=1)
        signal[start : start + length] += fade * (piece - signal[start : start + length])
        return signal, beats[(beats < start) | (beats >= start + length)]

    return spoil


def bumps(signal, beats, height, rng):
    delay = rng.uniform(0.26, 0.42) * np.sqrt(np.median(np.diff(beats)) / FS)
    bump = np.exp(-0.5 * ((np.arange(FS) / FS - delay) / rng.uniform(0.022, 0.05)) ** 2)
    return signal + rng.choice([-1, 1, 1]) * rng.uniform(0.7, 1.6) * height * after(beats, bump), beats


def enlarged(signal, beats, height, rng):
    window = np.pad(np.hanning(int(0.42 * np.sqrt(np.median(np.diff(beats)) * FS))), (25, 0))
    waves = butterworth(signal, FS, 0.7, 12, 2) * after(beats, window)
    usual = np.median(np.abs(waves.take(beats[:, None] + np.arange(200), mode="clip")).max(axis=1))
    return signal + rng.uniform(0.7, 1.6) * height / usual * waves, beats


def after(beats, wave):
    return np.convolve(np.bincount(beats, minlength=MINUTE), wave)[:MINUTE]


def mistakes(signal, beats, keep=lambda peaks: peaks):
    """Return the true beats, and the missed and false ones of the detector alone and after screening."""
    counts = [len(beats)]
    for peaks in map(keep, (pan_tompkins(signal, FS), survey(signal, FS).beats)):
        paired = (nearest_within(beats, peaks, 0.15 * FS) >= 0).sum()
        counts += [len(beats) - paired, len(peaks) - paired]
    return np.array(counts)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, help="holds mitdb/ and nstdb/")
    parser.add_argument("--held-out", action="store_true")
    options, rng = parser.parse_args(), np.random.default_rng(0)

    def recorded(name):
        noise = wfdb.rdsamp(str(options.folder / "nstdb" / name))[0][:, 0]
        split = 2 * len(noise) // 3
        return noise[split:] if options.held_out else noise[:split]

    faults = {
        "Random noise, 0.5 to 25 Hz": burst(butterworth(rng.normal(size=10 * MINUTE), FS, 0.5, 25, 1)),
        "Recorded muscle noise": burst(recorded("ma")),
        "Recorded electrode motion": burst(recorded("em")),
        "Added T waves": bumps,
        "Enlarged T waves": enlarged,
    }
    totals = defaultdict(int)
    for record in (DS2 if options.held_out else DS1).split():
        path = str(options.folder / "mitdb" / record)
        leads, marks = [fill_gaps(lead) for lead in wfdb.rdsamp(path)[0].T], wfdb.rdann(path, "atr")
        beats = outside_flutter(marks.sample[np.isin(marks.symbol, BEAT_SYMBOLS)], marks)
        for name, lead in zip(("first", "second"), leads, strict=True):
            totals[f"None, {name} lead"] += mistakes(lead, beats, partial(outside_flutter, annotations=marks))
        for start in (7 * MINUTE, 14 * MINUTE, 21 * MINUTE):
            signal = leads[0][start : start + MINUTE]
            inside = beats[(beats >= start) & (beats < start + MINUTE)] - start
            height = np.median(np.ptp(signal.take(inside[:, None] + np.arange(-25, 25), mode="clip"), axis=1))
            for name, spoil in faults.items():
                totals[name] += mistakes(*spoil(signal.copy(), inside, height, rng))

    print("| Fault | Beats | Detector: missed | False | Screened: missed | False |\n" + "|---" * 6 + "|")
    for name, counts in totals.items():
        print(f"| {name} | {' | '.join(f'{count:,}' for count in counts)} |")


if __name__ == "__main__":
    main()
