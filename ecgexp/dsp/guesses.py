"""Where a reader had to guess the lead or the rate, the signal must bear the guess out."""

import math

import numpy as np

from ecgexp.arrays import Floats, Indices, Signal
from ecgexp.dsp.band import Band
from ecgexp.dsp.pieces import around, offsets_within
from ecgexp.dsp.qrs import BAND_HZ
from ecgexp.dsp.quality import survey
from ecgexp.errors import EcgexpError
from ecgexp.recordings.formats.channel import RATE_GUESS
from ecgexp.recordings.recording import Recording

_EXCERPT_S = 60
_EXCERPTS = 8
_SHORTEST_S = 4
_SLOWEST_HZ = 60
_QRS_HZ = 35  # 100 records of SVDB and CinC 2017 have 9 to 29.
_LEAST_KURTOSIS = 3.5
_BEATS_PER_MINUTE = (30, 200)


def check_guesses(recording: Recording[Signal]) -> None:
    """Raise an error that names each guess, unless some minute of the signal is an ECG at its rate."""
    fs, length = recording.fs, len(recording.signal)
    if not recording.guesses or length < min(_SHORTEST_S * fs, 1000):
        return
    size = round(min(_EXCERPT_S * fs, 2**20))
    starts = np.linspace(0, max(length - size, 0), min(math.ceil(length / size), _EXCERPTS)).astype(int)
    is_rate_guessed = any(guess.startswith(RATE_GUESS) for guess in recording.guesses)
    faults = []
    for start in starts:
        fault = _fault(recording.signal[start : start + size], fs, is_rate_guessed)
        if not fault:
            return
        faults.append(fault)
    raise EcgexpError(
        f"{recording.name or 'The signal'} does not look like an ECG: lead {recording.lead} at {fs:g} Hz "
        f"{faults[0]}. {' '.join(recording.guesses)}"
    )


def _fault(signal: Floats, fs: float, is_rate_guessed: bool) -> str:
    if fs < _SLOWEST_HZ:
        return "is too slow to show QRS complexes"
    if not np.fmax.reduce(signal) > np.fmin.reduce(signal):
        return "is flat"
    found = survey(signal, fs)
    if not found.is_ecg or len(found.beats) < 2 or _kurtosis(found.signal[:], fs) < _LEAST_KURTOSIS:
        return "has no repeating QRS complexes"
    if not is_rate_guessed:
        return ""
    heart_rate = 60 * fs / float(np.median(np.diff(found.beats)))
    if not _BEATS_PER_MINUTE[0] <= heart_rate <= _BEATS_PER_MINUTE[1]:
        return f"has {heart_rate:.0f} beats a minute"
    # At too high a rate the detector skips beats, so that the pulse seems right.
    if _qrs_hz(found.signal[:], found.beats, fs) > _QRS_HZ:
        return "has QRS complexes narrower than a heart's"
    return ""


def _qrs_hz(signal: Floats, beats: Indices, fs: float) -> int:
    """Return the frequency that halves the energy of the median beat's slope."""
    beat = np.median(signal[around(beats, offsets_within(0.1, fs), len(signal))], axis=0)
    energy = np.abs(np.fft.rfft(np.diff(beat) * np.hanning(len(beat) - 1), round(fs))) ** 2
    return int(np.searchsorted(np.cumsum(energy), energy.sum() / 2))


def _kurtosis(signal: Floats, fs: float) -> float:
    """In the band of the QRS complex: 1.5 for a steady rhythm, as in an EEG, and 3 for noise."""
    power = np.square(Band(fs, *BAND_HZ, order=2)(signal), dtype=np.float64)
    return float(np.mean(power**2) / np.mean(power) ** 2)
