"""The recordings that `predict_speed.py` labels: the first lead of MIT-BIH's DS1, joined and repeated."""

import numpy as np
import pyarrow as pa
from pyarrow import csv

from ecgexp.dsp.filters import resample
from ecgexp.recordings.databases.location import data_folder
from ecgexp.recordings.formats.reading import read_recording

DS1 = "101 106 108 109 112 114 115 116 118 119 122 124 201 203 205 207 208 209 215 220 223 230"
FS, GAIN = 360, 200
WATCH_FS, STRIP_S = 512, 30
WATCH_HEADER = f"Device,Watch\nSample Rate,{WATCH_FS} hertz\n\nLead,Lead I\nUnit,µV\n\n"
BARE = csv.WriteOptions(include_header=False, quoting_style="none")


def source():
    """Return eleven hours, in counts."""
    signals = (read_recording(data_folder("mitdb") / record).signal for record in DS1.split())
    return np.concatenate([np.rint(signal * GAIN).astype("<i2") for signal in signals])


def repeated(counts, days):
    """Yield the number of each piece's first sample, and the piece."""
    samples, size = round(days * 86_400 * FS), 1 << 20
    for start in range(0, samples, size):
        yield start, counts.take(np.arange(start, min(start + size, samples)) % len(counts))


def write_wfdb(header, counts, days):
    with header.with_suffix(".dat").open("wb") as stream:
        for _, piece in repeated(counts, days):
            piece.tofile(stream)
        samples = stream.tell() // 2
    header.write_text(f"{header.stem} 1 {FS} {samples}\n{header.stem}.dat 16 {GAIN}/mV 16 0 0 0 0 MLII\n")


def write_text(path, counts, days, clock):
    """Write millivolts, after the date and time to the millisecond if `clock` is true."""
    with path.open("wb") as stream:
        stream.write(b"time,ECG (mV)\n" if clock else b"ECG (mV)\n")
        for start, piece in repeated(counts, days):
            milliseconds = np.rint((start + np.arange(len(piece))) * 1000 / FS).astype("timedelta64[ms]")
            times = {"time": np.datetime64("2024-03-01T08:00") + milliseconds} if clock else {}
            csv.write_csv(pa.table({**times, "ecg": piece / GAIN}), stream, BARE)


def write_strips(folder, counts, strips):
    """Write 30 s strips as a watch exports them, from places spread over the source."""
    folder.mkdir()
    for number, start in enumerate(np.linspace(0, len(counts), strips, endpoint=False).astype(int)):
        microvolts = resample(counts[start : start + STRIP_S * FS] * (1000 / GAIN), FS, WATCH_FS)
        with (folder / f"strip{number:04}.csv").open("wb") as stream:
            stream.write(WATCH_HEADER.encode())
            csv.write_csv(pa.table({"ecg": microvolts.astype(float).round(3)}), stream, BARE)
