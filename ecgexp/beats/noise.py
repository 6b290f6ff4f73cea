"""Recorded noise, from the MIT-BIH Noise Stress Test Database, and how it is put into a recording."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from zlib import crc32

import numpy as np

from ecgexp.arrays import Floats, Indices
from ecgexp.beats.cache import content_digest
from ecgexp.dsp.filters import butterworth, resample
from ecgexp.dsp.qrs import pan_tompkins
from ecgexp.recordings.databases.database import Source
from ecgexp.recordings.databases.location import data_folder
from ecgexp.recordings.formats.reading import read_recording
from ecgexp.recordings.recording import Annotations, Recording

KINDS = {"em": "electrode motion", "ma": "muscle", "bw": "baseline wander"}
CREDIT = (
    "MIT-BIH Noise Stress Test Database 1.0.0. Moody, Muldrow and Mark, Computers in Cardiology 11:381-384, "
    "1984. From PhysioNet, under ODC-By 1.0."
)
_NAME = "nstdb"
_BURST_S, _BURST_DB = (0.4, 25), (-12, 12)
_HEARTLESS_SHARE = 0.2


@dataclass(frozen=True)
class Noise:
    """The first two thirds of each record, to learn from, or with `testing` the last third."""

    mirror: str | None = None
    testing: bool = False

    @cached_property
    def files(self) -> list[Path]:
        from ecgexp.recordings.databases.download import Mirror  # Slow to load, and `predict` needs none.

        names = [f"{kind}.{extension}" for kind in KINDS for extension in ("hea", "dat")]
        source = Source(_NAME, "", mirror=self.mirror, options={"remote": f"{_NAME}/1.0.0"})
        mirror, folder = Mirror(source, ", ".join(names)), data_folder(_NAME)
        return [folder / name if (folder / name).is_file() else mirror.fetch(name) for name in names]

    @cached_property
    def digest(self) -> str:
        return content_digest(self.files)

    def of(self, kind: str, fs: float, band: tuple[float | None, float | None] = (None, None)) -> Floats:
        """Return both channels end to end, scaled to a variance of 1 within each second."""
        return _loaded(self.files[0].with_name(f"{kind}.hea"), self.digest, self.testing, fs, band)

    def pieces(
        self,
        count: int,
        length: int,
        fs: float,
        band: tuple[float | None, float | None],
        rng: np.random.Generator,
    ) -> Floats:
        """Return shape (count, length): muscle noise and electrode motion, of either sign."""
        share = rng.random((count, 1), np.float32)
        found = np.zeros((count, length), np.float32)
        for kind, weight in (("em", share), ("ma", 1 - share)):
            noise = self.of(kind, fs, band)
            places = rng.integers(len(noise), size=(count, 1)) + np.arange(length)
            found += np.sqrt(weight) * noise.take(places, mode="wrap")
        found *= rng.choice(np.array([-1, 1], np.float32), (count, 1))
        return found

    def throughout(self, recording: Recording, kind: str, snr_db: float) -> Recording:
        """Add noise to all of every lead, as the database's own stress test scales it."""
        noise, rng = self.of(kind, recording.fs), _rng_for(recording)

        def spoilt(lead: Recording) -> Recording:
            piece = noise.take(rng.integers(len(noise)) + np.arange(len(lead.signal)), mode="wrap")
            return replace(lead, signal=lead.signal + piece * np.float32(_level(lead, snr_db)))

        return replace(spoilt(recording), other_leads=tuple(map(spoilt, recording.other_leads)))

    def in_bursts(self, recording: Recording, share: float) -> Recording:
        """Spoil about this share of the first lead. Some bursts hold no heart, as with a loose strap."""
        fs, signal, rng = recording.fs, recording.signal.copy(), _rng_for(recording)
        marks, level, start = recording.annotations, _level(recording, 0), 0
        while True:
            length = round(np.exp(rng.uniform(*np.log(_BURST_S))) * fs)
            start += round(rng.exponential(length * (1 - share) / share))
            length = min(length, len(signal) - start)
            if length < 2:
                return replace(recording, signal=signal, annotations=marks)
            span, times = slice(start, start + length), np.arange(length)
            # Played faster or slower, ten minutes of noise stand for more electrodes.
            places = times * rng.lognormal(0, 0.3)
            piece = self.pieces(1, int(places[-1]) + 2, fs, (0.3, None), rng)[0]
            fade = (np.minimum(times, times[::-1]) / (0.05 * fs)).clip(max=1)
            if marks and rng.random() < _HEARTLESS_SHARE:
                signal[span] += fade * (np.nanmedian(signal[span]) - signal[span])
                marks = _without_beats(marks, span)
            gain = level * 10 ** (-rng.uniform(*_BURST_DB) / 20)
            signal[span] += gain * fade * np.interp(places, np.arange(len(piece)), piece)
            start += length


def beat_height(signal: Floats, fs: float, peaks: Indices) -> float:
    """Return the usual height of a beat, from its lowest to its highest point."""
    reach = np.arange(-round(0.15 * fs), round(0.15 * fs) + 1)
    around = np.nan_to_num(signal[(peaks[:: len(peaks) // 100 + 1, None] + reach).clip(0, len(signal) - 1)])
    return float(np.median(np.ptp(around, axis=1))) if len(peaks) else 0.0


def _level(recording: Recording, snr_db: float) -> float:
    """The signal's power is taken as that of a sine wave as high as its beats."""
    peaks = pan_tompkins(recording.signal, recording.fs)
    return float(beat_height(recording.signal, recording.fs, peaks) / np.sqrt(8) * 10 ** (-snr_db / 20))


def _rng_for(recording: Recording) -> np.random.Generator:
    """Every model meets the same noise in a record."""
    return np.random.default_rng(crc32(f"{recording.name} {recording.lead}".encode()))


def _without_beats(marks: Annotations, span: slice) -> Annotations:
    inside = (marks.samples >= span.start) & (marks.samples < span.stop)
    keep = ~inside
    keep[inside] = ~np.isin(
        marks.symbols[inside], Annotations(marks.samples[inside], marks.symbols[inside]).beats().symbols
    )
    return Annotations(marks.samples[keep], marks.symbols[keep])


@lru_cache(maxsize=8)
def _loaded(
    header: Path, _digest: str, testing: bool, fs: float, band: tuple[float | None, float | None]
) -> Floats:
    parts = []
    for lead in ("1", "2"):
        recording = read_recording(header, lead=lead)
        part = np.split(recording.signal, [2 * len(recording.signal) // 3])[testing]
        part = resample(part - part.mean(), recording.fs, fs)
        seconds = part[: len(part) // round(fs) * round(fs)].reshape(-1, round(fs))
        parts.append(butterworth(part, fs, *band, order=2) / np.sqrt(seconds.var(axis=1).mean()))
    return np.concatenate(parts)
