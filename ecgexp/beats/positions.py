"""Where a recording's beats lie, and what its annotations call them."""

import logging
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ecgexp.arrays import Indices, Signal, Strings
from ecgexp.bounds import Count, NonNegative, Share
from ecgexp.dsp.filters import fill_gaps
from ecgexp.dsp.matching import nearest_within
from ecgexp.dsp.qrs import amplitude_peaks, pan_tompkins
from ecgexp.dsp.quality import survey
from ecgexp.errors import EcgexpError
from ecgexp.extensions.parts import ExtensionPoint, Part
from ecgexp.messages import log_once
from ecgexp.recordings.recording import NO_BEAT, Annotations, Recording

MATCH_S = 0.15
_T_WAVE_S = 0.45
_MOST_UNLABELLED = 0.1
"""Of a recording's clear beats. The detector's false ones stay well below this."""
BUILT_IN = ("annotations", "pan_tompkins", "threshold")
DETECTOR = ExtensionPoint("dataset.positions", "detect(signal, fs), and return the beats' sample numbers")


class Located(NamedTuple):
    peaks: Indices
    """Every beat, wanted or not, since a beat's context depends on its neighbours."""
    symbols: Strings
    """Empty for a beat that is not to be used."""
    annotated: int
    missed: int
    """How many of the annotated beats the detector did not find."""


@dataclass(frozen=True)
class Positions:
    positions: Part = "annotations"
    """One of `BUILT_IN`, or a user's detector."""
    threshold: Share = 0.73
    min_gap: NonNegative = 0
    """Seconds. A beat closer than this to a neighbour is left out."""
    drop_ends: bool = False
    """Leave out each record's first and last annotation, whether beat or not."""
    beats_per_record: Count | None = None

    def locate(self, recording: Recording[Signal], artefacts: bool = False) -> Located:
        """With `artefacts`, a detected peak that matches no beat is used too, as `NO_BEAT`."""
        if recording.annotations is None:
            found = self._label_from_recording(recording)
        else:
            found = self._label_from_annotations(recording, recording.annotations, artefacts)
        apart = np.pad(np.diff(found.peaks) >= self.min_gap * recording.fs, 1, constant_values=True)
        if len(found.peaks):
            found.symbols[~(apart[:-1] & apart[1:])] = ""
        usable = np.flatnonzero(found.symbols != "")
        if self.beats_per_record and len(usable) > self.beats_per_record:
            spread = ((np.arange(self.beats_per_record) + 0.5) * len(usable) / self.beats_per_record).astype(
                int
            )
            found.symbols[np.delete(usable, spread)] = ""
        return found

    @property
    def is_own(self) -> bool:
        return self.positions not in BUILT_IN

    def detect(self, recording: Recording[Signal]) -> Indices:
        if self.is_own:
            return _own_peaks(self.positions, recording)
        if self.positions == "threshold":
            return amplitude_peaks(recording.signal[:], recording.fs, self.threshold)
        return pan_tompkins(recording.signal, recording.fs)

    def _label_from_recording(self, recording: Recording[Signal]) -> Located:
        if self.positions == "annotations" or recording.label is None:
            raise EcgexpError(
                f"{recording.name} has no beat annotations. Set dataset.positions=pan_tompkins."
            )
        peaks = self.detect(recording)
        # A recording in which nothing is found still has to be scored.
        peaks = peaks if len(peaks) else np.array([len(recording.signal) // 2])
        return Located(peaks, np.full(len(peaks), recording.label), 0, 0)

    def _label_from_annotations(
        self, recording: Recording[Signal], annotations: Annotations, artefacts: bool
    ) -> Located:
        if self.drop_ends:
            annotations = annotations.take(slice(1, -1))
        beats = annotations.beats()
        if len(beats.samples) and beats.samples[-1] > len(recording.signal) + recording.fs:
            raise EcgexpError(
                f"Record {recording.name} has annotations up to {beats.samples[-1] / recording.fs:.0f} s, "
                f"but it ends at {len(recording.signal) / recording.fs:.0f} s. Check its files and rate."
            )
        if self.positions == "annotations":
            others = unlabelled_beats(recording)
            every = beats.joined(Annotations(others, np.full(len(others), "")))
            return Located(every.samples, every.symbols, len(beats.samples), 0)
        peaks = self.detect(recording)
        match = nearest_within(beats.samples, peaks, MATCH_S * recording.fs)
        missed = len(beats.samples) - int((match >= 0).sum())
        symbols = np.append(beats.symbols, "")[match]
        if artefacts and not len(unlabelled_beats(recording)):
            symbols[(match < 0) & ~annotations.in_flutter(peaks)] = NO_BEAT
        return Located(peaks, symbols, len(beats.samples), missed)


def unlabelled_beats(recording: Recording[Signal]) -> Indices:
    """Return the other beats of a recording that is labelled in part, and none for any other recording."""
    annotations, fs, none = recording.annotations, recording.fs, np.empty(0, np.int64)
    if annotations is None or annotations.complete or len(recording.signal) < 2 * fs:
        return none
    labelled, found = annotations.beats().samples, survey(recording.signal, fs)
    if not (len(labelled) and found.is_ecg):
        return none
    peaks = found.beats[~annotations.in_flutter(found.beats)]
    others = peaks[nearest_within(labelled, peaks, MATCH_S * fs) < 0]
    since_last = others - np.append(-np.inf, labelled)[np.searchsorted(labelled, others)]
    if np.count_nonzero(since_last > _T_WAVE_S * fs) <= max(_MOST_UNLABELLED * len(peaks), 2):
        return none
    counts = f"{len(labelled):,} of about {len(labelled) + len(others):,} beats"
    log_once(logging.INFO, f"{recording.name} is labelled in part: {counts}. The others only give context.")
    return others


def _own_peaks(detector: Part, recording: Recording[Signal]) -> Indices:
    signal = np.array(fill_gaps(recording.signal[:]), dtype=np.float64)
    peaks = DETECTOR.numbers(detector, DETECTOR.call(detector, signal, recording.fs), (None,))
    if (peaks != np.rint(peaks)).any():
        raise DETECTOR.fault(detector, "returned fractions, which may be seconds")
    if len(peaks) and not 0 <= peaks.min() <= peaks.max() < len(signal):
        where = f"{peaks.min():,.0f} to {peaks.max():,.0f} for a signal of {len(signal):,} samples"
        raise DETECTOR.fault(detector, f"returned positions from {where}")
    return np.unique(peaks.astype(np.int64))
