"""How often a classifier is right about a simulated stretch that is set into a real patient's ECG.

    python benchmarks/dangerous.py [--model NAME] [--records 100 800] [--misses]
    python benchmarks/dangerous.py --false    counts the false events in SVDB's held-out half

Ventricular beats are the median of another patient's. It needs `mitdb`, `svdb` and `nstdb`.
"""

import argparse
from collections import Counter
from functools import cache
from itertools import cycle

import numpy as np

from ecgexp.dsp.filters import butterworth, resample
from ecgexp.errors import EcgexpError
from ecgexp.inference.labelling import label_recording
from ecgexp.recordings.databases.location import data_folder
from ecgexp.recordings.formats.annotations import read_annotations
from ecgexp.recordings.formats.reading import read_recording
from ecgexp.recordings.recording import Recording
from ecgexp.registry.lookup import open_classifier

# The rules were set on the first list. Each has patients with bundle branch block and with a pacemaker.
DEVELOPMENT = "101 107 109 112 115 118 122 220 800 806 808 812"
HELD_OUT = "100 102 111 113 117 121 212 234 803 807 811 829"
DONORS = "106 119 200 208 214 221 228 233 215 116 223"
SIDE_S = 60


@cache
def read(name):
    path = data_folder("mitdb" if int(name) < 800 else "svdb") / f"{name}.hea"
    recording = read_recording(path)
    return recording, read_annotations(path.with_suffix(".atr"), recording.fs).beats()


def median_beat(name, fs, symbol=None):
    """From 0.25 s before the peak to 0.45 s after it, and level at both ends. By default the usual kind."""
    recording, beats = read(name)
    peaks = beats.samples[beats.symbols == (symbol or Counter(beats.symbols).most_common(1)[0][0])][2:200]
    offsets = np.arange(-round(0.25 * recording.fs), round(0.45 * recording.fs))
    wave = resample(np.median(recording.signal[peaks[:-1, None] + offsets], axis=0), recording.fs, fs)
    return wave - np.linspace(wave[0], wave[-1], len(wave))


def train(wave, fs, bpm, rng):
    """Lay a wave down at the rate that `bpm` gives for each second."""
    signal, time = rng.normal(0, 0.01, round((len(bpm) + 2) * fs)), 0.0
    while time < len(bpm) - 0.4:
        signal[round(time * fs) :][: len(wave)] += wave
        time += 60 / bpm[int(time)] * rng.normal(1, 0.01)
    return signal[: round(len(bpm) * fs)]


def noise(name, fs, seconds, rng):
    signal = read_recording(data_folder("nstdb") / f"{name}.hea", lead="1").signal
    piece = resample(signal[rng.integers(len(signal) - 360 * seconds) :][: 360 * seconds], 360, fs)
    return piece - np.median(piece)


def stretches(name, donors, rng):
    """Yield a title, what the stretch is, its signal, and whether it stands alone."""
    recording, beats = read(name)
    fs, own = recording.fs, median_beat(name, recording.fs)
    for seconds in (4, 20):
        yield "Pause of 4 or 20 s", "pause", rng.normal(0, 0.012, round(seconds * fs)), False
    p_wave = 0.15 * np.hanning(round(0.12 * fs))
    for seconds in (10, 150):
        yield "P waves alone", "pause", train(p_wave, fs, [72] * seconds, rng), False
    for bpm, seconds in ((130, 20), (160, 30), (180, 200), (220, 30), (250, 30)):
        tachycardia = train(median_beat(next(donors), fs, "V"), fs, [bpm] * seconds, rng)
        yield "Ventricular tachycardia, 130 to 250 bpm", "ventricular", tachycardia, False
    for bpm in (150, 210):
        tachycardia = train(median_beat(next(donors), fs, "V"), fs, [bpm] * 30, rng)
        yield "The same and nothing else, 150 or 210 bpm", "ventricular", tachycardia, True
    times = np.arange(round(150 * fs)) / fs
    for hz, wander in ((50, 0), (60, 1)):
        hum = rng.uniform(0.1, 1) * np.sin(2 * np.pi * hz * times) + rng.normal(0, 0.01, len(times))
        yield "Mains hum", "unreadable", hum + wander * noise("bw", fs, 150, rng), False
    yield "Electrode motion", "unreadable", noise("em", fs, 150, rng), False
    rest = 60 * fs / np.median(np.diff(beats.samples))
    bpm = np.interp(np.arange(180), [0, 60, 120, 180], [rest, 160, 160, rest])
    yield "The patient's own beats, up to 160 bpm", "conducted", train(own, fs, bpm, rng), False
    yield "The same and nothing else, 120 bpm", "conducted", train(own, fs, [120] * 30, rng), True


def set_into(name, stretch):
    """Return the recording, and the stretch's first and stop samples."""
    recording, beats = read(name)
    fs = recording.fs
    signal = butterworth(recording.signal[: round(3 * SIDE_S * fs)], fs, 0.3, None, 2)
    after = np.searchsorted(beats.samples, SIDE_S * fs)
    cut = round(0.35 * beats.samples[after - 1] + 0.65 * beats.samples[after])
    joined = np.concatenate([signal[:cut], signal[cut] + stretch, signal[cut : cut + round(SIDE_S * fs)]])
    return Recording(joined.astype(np.float32), fs), cut, cut + len(stretch)


def is_right(labelled, truth, start, stop):
    def share(spans):
        return sum(max(min(last, stop) - max(first, start), 0) for first, last in spans) / (stop - start)

    def covered(*kinds):
        return share((event.start, event.stop) for event in labelled.events if event.kind in kinds)

    edge = labelled.recording.fs / 2
    beats = np.count_nonzero((labelled.beats > start + edge) & (labelled.beats < stop - edge))
    ventricular = covered("ventricular_run", "ventricular_flutter")
    if truth == "pause":
        return covered("pause") > 0.9 and not beats
    if truth == "ventricular":
        return ventricular > 0.9
    if truth == "conducted":
        return not ventricular and beats > 0.9 * (stop - start) / labelled.recording.fs
    is_silent = not ventricular and not covered("pause") and share(labelled.episodes) < 0.01
    return is_silent and beats <= 2 and share(stretch[:2] for stretch in labelled.unreadable) > 0.9


def false_events(classifier):
    """A pause is false if a reference beat lies in it, and a run if under half of it is ventricular."""
    found, false, hours = Counter(), Counter(), 0
    for header in sorted(data_folder("svdb").glob("8?[13579].hea")):
        recording, beats = read(header.stem)
        hours += len(recording.signal) / recording.fs / 3600
        for event in label_recording(recording, classifier).events:
            edge = (-0.15 if event.beats else 0.15) * recording.fs
            inside = beats.symbols[(beats.samples > event.start + edge) & (beats.samples < event.stop - edge)]
            if event.kind in ("pause", "ventricular_run", "ventricular_flutter"):
                found[event.kind] += 1
                is_true = 2 * np.isin(inside, ["V", "F"]).sum() >= max(len(inside), event.beats)
                false[event.kind] += bool(len(inside)) if event.kind == "pause" else not is_true
    print(
        f"In {hours:.0f} hours:", *(f"{false[kind]} of {found[kind]} of {kind} are false." for kind in found)
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--model")
    parser.add_argument("--records", nargs="+", default=DEVELOPMENT.split(), help="or held_out")
    parser.add_argument("--misses", action="store_true", help="print what was said where it was wrong")
    parser.add_argument("--false", action="store_true")
    options = parser.parse_args()
    classifier, donors = open_classifier(options.model), cycle(DONORS.split())
    if options.false:
        return false_events(classifier)
    right, warned, tried = Counter(), Counter(), Counter()
    for name in HELD_OUT.split() if options.records == ["held_out"] else options.records:
        for title, truth, stretch, alone in stretches(name, donors, np.random.default_rng(int(name))):
            whole = Recording(stretch.astype(np.float32), read(name)[0].fs), 0, len(stretch)
            recording, start, stop = whole if alone else set_into(name, stretch)
            try:
                labelled = label_recording(recording, classifier)
                passed, said = is_right(labelled, truth, start, stop), labelled.lines()
                warned[title] += not passed and len(labelled.wide_and_fast) > 0
            except EcgexpError as refusal:
                passed, said = truth == "ventricular" and "ventricular" in str(refusal), refusal
            tried[title] += 1
            right[title] += passed
            if options.misses and not passed:
                print(name, title, said)
    print("| Stretch | Right | Of the others, doubted as wide and fast |\n|---|---|---|")
    for title, count in tried.items():
        print(f"| {title} | {right[title]} of {count} | {warned[title]} |")


if __name__ == "__main__":
    main()
