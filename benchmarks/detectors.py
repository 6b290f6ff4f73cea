"""Scores QRS detectors against the reference annotations of a WFDB database.

    python benchmarks/detectors.py "$ECGEXP_DATA/mitdb" [--lead 1] [--fs 125] [--invert] [--records 100 ...]

NeuroKit2 and SleepECG are included when they are installed. A detection counts when it lies within
150 ms of a reference beat; ventricular flutter is left out.
"""

import argparse
import time
from collections import Counter
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import wfdb

from ecgexp.dsp.filters import fill_gaps, resample
from ecgexp.dsp.matching import nearest_within
from ecgexp.dsp.qrs import pan_tompkins
from ecgexp.dsp.quality import survey
from ecgexp.inference.screening import screened
from ecgexp.recordings.recording import BEAT_SYMBOLS
from ecgexp.registry.lookup import open_classifier


def detectors():
    screen = open_classifier(None).stage("screen")

    def as_shipped(signal, fs):
        found = survey(signal, fs)
        return screened(found, screen.probabilities(found.signal, fs, found.beats)[:, 1]).beats

    found = {
        "ecgexp": pan_tompkins,
        "ecgexp, with the rules for false beats": lambda signal, fs: survey(signal, fs).beats,
        "ecgexp, with the shipped screen too": as_shipped,
    }
    if find_spec("neurokit2"):
        import neurokit2 as nk

        def neurokit(method):
            def detect(signal, fs):
                clean = nk.ecg_clean(signal, sampling_rate=fs, method=method)
                return nk.ecg_findpeaks(clean, sampling_rate=fs, method=method)["ECG_R_Peaks"]

            return detect

        found[f"NeuroKit2 {version('neurokit2')}, `pantompkins1985`"] = neurokit("pantompkins1985")
        found[f"NeuroKit2 {version('neurokit2')}, default"] = neurokit("neurokit")
    if find_spec("sleepecg"):
        from sleepecg import detect_heartbeats

        found[f"SleepECG {version('sleepecg')}"] = detect_heartbeats
    return found


def outside_flutter(samples, annotations):
    symbols = np.array(annotations.symbol)
    return samples[np.searchsorted(annotations.sample[np.isin(symbols, ["[", "]"])], samples) % 2 == 0]


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--lead", type=int, default=0, help="the lead's position, from 0")
    parser.add_argument("--fs", type=float, help="resample to this rate first")
    parser.add_argument("--invert", action="store_true", help="swap the electrodes")
    parser.add_argument("--records", nargs="+")
    arguments = parser.parse_args()

    rivals = detectors()
    totals = {name: Counter() for name in rivals}
    for record in arguments.records or (arguments.folder / "RECORDS").read_text().split():
        path = str(arguments.folder / record)
        signal, header = wfdb.rdsamp(path, channels=[arguments.lead])
        fs = arguments.fs or header["fs"]
        signal = resample(fill_gaps(signal[:, 0]), header["fs"], fs).astype(float)
        signal *= -1 if arguments.invert else 1
        annotations = wfdb.rdann(path, "atr")
        annotations.sample = np.rint(annotations.sample * fs / header["fs"]).astype(int)
        reference = outside_flutter(
            annotations.sample[np.isin(annotations.symbol, BEAT_SYMBOLS)], annotations
        )
        for name, detect in rivals.items():
            start = time.process_time()
            detected = np.asarray(detect(signal, fs))
            seconds = time.process_time() - start
            detected = outside_flutter(detected, annotations)
            matches = nearest_within(reference, detected, 0.15 * fs)
            paired = matches >= 0
            close = np.abs(detected[paired] - reference[matches[paired]]) <= 0.02 * fs
            totals[name].update(
                beats=len(reference),
                detected=len(detected),
                paired=paired.sum(),
                close=close.sum(),
                seconds=seconds,
            )

    print("| Detector | Sensitivity | Positive predictivity | Missed | False | Within 20 ms | CPU seconds |")
    print("|---|---|---|---|---|---|---|")
    for name, total in totals.items():
        paired = total["paired"]
        print(
            f"| {name} | {100 * paired / total['beats']:.2f} | {100 * paired / total['detected']:.2f} "
            f"| {total['beats'] - paired:,} | {total['detected'] - paired:,} "
            f"| {100 * total['close'] / paired:.1f} | {total['seconds']:.1f} |"
        )


if __name__ == "__main__":
    main()
