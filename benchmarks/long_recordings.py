"""Times `ecgexp predict` on long recordings, start-up included, and measures its peak memory.

    python benchmarks/long_recordings.py "$ECGEXP_DATA/mitdb" [--days 1 10] [--model MODEL]

Each recording is the first lead of MIT-BIH's DS1 records, joined end to end and repeated, as a WFDB
record at 360 Hz. A day takes 62 MB in the temporary folder.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from ecgexp.recordings.formats.reading import read_recording

DS1 = "101 106 108 109 112 114 115 116 118 119 122 124 201 203 205 207 208 209 215 220 223 230"
FS, GAIN = 360, 200


def write_record(header, source, days):
    samples = round(days * 86_400 * FS)
    with header.with_suffix(".dat").open("wb") as stream:
        for start in range(0, samples, len(source)):
            source[: samples - start].tofile(stream)
    header.write_text(f"{header.stem} 1 {FS} {samples}\n{header.stem}.dat 16 {GAIN}/mV 16 0 0 0 0 MLII\n")


def measure(header, model):
    """Return the beats, seconds and peak bytes of one run."""
    command = [sys.executable, "-m", "ecgexp", "predict", header, "--out", header.parent, "--json"]
    start = time.perf_counter()
    with subprocess.Popen(command + (["--model", model] if model else []), stdout=subprocess.PIPE) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("ecgexp predict failed.")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return json.loads(output)["recordings"][0]["beats"], time.perf_counter() - start, peak


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--days", type=float, nargs="+", default=[1, 10])
    parser.add_argument("--model", help="default: the shipped classifier")
    arguments = parser.parse_args()

    signals = (read_recording(arguments.folder / record).signal for record in DS1.split())
    source = np.concatenate([np.rint(signal * GAIN).astype("<i2") for signal in signals])
    print("| Days | Beats | Seconds | Peak memory, GB |\n|---|---|---|---|", flush=True)
    for days in arguments.days:
        with tempfile.TemporaryDirectory() as scratch:
            header = Path(scratch, "long.hea")
            write_record(header, source, days)
            beats, seconds, peak = measure(header, arguments.model)
        print(f"| {days:g} | {beats:,} | {seconds:.1f} | {peak / 1e9:.2f} |", flush=True)


if __name__ == "__main__":
    main()
