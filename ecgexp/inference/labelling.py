"""From a raw recording to labelled beats: the one path behind `predict`, `serve` and the Python API."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgexp.arrays import Floats, Indices, Mask, Signal, Strings
from ecgexp.beats.channels import signals_of
from ecgexp.beats.preparation import Inputs
from ecgexp.beats.scheme import Scheme
from ecgexp.dsp.quality import Stretch, Survey, readable, survey
from ecgexp.errors import EcgexpError
from ecgexp.inference.classifier import SCREEN, Classifier, Description
from ecgexp.inference.episodes import AF, episodes, fibrillating, rhythm_marks
from ecgexp.inference.screening import screened
from ecgexp.recordings.recording import BEAT_SYMBOLS, FIBRILLATION, Annotations, Recording

if TYPE_CHECKING:
    import pandas as pd

SHORTEST_S = 2.0
_SUPRAVENTRICULAR = tuple("AaJS")
# Wider than the 100 to 2,000 Hz that are tested, for devices that run a little slow or sample very fast.
RATES_HZ = (90.0, 20_000.0)


@dataclass(frozen=True, eq=False)
class Labelling:
    """What a classifier made of a recording: a row per beat, or one row for the whole recording."""

    recording: Recording[Signal]
    description: Description
    samples: Indices
    """Where each row lies, at the recording's own rate. A whole recording's row lies at 0."""
    probabilities: Floats
    """Shape (rows, classes)."""
    beats: Indices
    """The R peaks: the same as `samples`, unless the classifier labels whole recordings."""
    unreadable: tuple[Stretch, ...]
    fibrillating: Mask | None = None
    """For each beat. None if the classifier cannot tell."""

    @cached_property
    def episodes(self) -> Indices:
        """The first and stop samples of each episode of fibrillation, shape (episodes, 2)."""
        inside = np.zeros(len(self.samples), bool) if self.fibrillating is None else self.fibrillating
        return episodes(inside, self.samples, self.recording.fs, len(self.recording.signal))

    @property
    def labels(self) -> Strings:
        labels: Strings = np.array(self.description.scheme.names)[self.probabilities.argmax(axis=1)]
        return labels

    @property
    def confidence(self) -> Floats:
        confidence: Floats = self.probabilities.max(axis=1)
        return confidence

    def columns(self) -> dict[str, NDArray[Any]]:
        """Return sample, time_s, label, confidence, p_<class> for each class, and rhythm if it is known."""
        classes = zip(self.description.scheme.names, self.probabilities.T, strict=True)
        return {
            "sample": self.samples,
            "time_s": self.samples / self.recording.fs,
            "label": self.labels,
            "confidence": self.confidence,
            **{f"p_{name}": column for name, column in classes},
            **({} if self.fibrillating is None else {"rhythm": np.where(self.fibrillating, AF, "")}),
        }

    def table(self) -> "pd.DataFrame":
        import pandas as pd  # The command line does without it, and starts half a second sooner.

        return pd.DataFrame(self.columns())

    def annotations(self) -> Annotations:
        """Return the beats with the WFDB symbols of their classes, and the marks of any episodes."""
        symbols = np.array(list(class_symbols(self.description.scheme).values()))
        beats = Annotations(self.samples, symbols[self.probabilities.argmax(axis=1)])
        return rhythm_marks(self.episodes, len(self.recording.signal)).joined(beats)


def class_symbols(scheme: Scheme) -> dict[str, str]:
    """Return the WFDB symbol that stands for each class: its name, its first member, or Q for unknown."""
    symbols = {}
    for name, members in scheme.classes.items():
        known = [symbol for symbol in members if symbol in BEAT_SYMBOLS]
        # Annotators call the beats of fibrillation normal.
        plain = name == scheme.normal or FIBRILLATION[0] in members
        symbols[name] = name if name in known else known[0] if known else "N" if plain else "Q"
    return symbols


def label_recording(
    recording: Recording[Signal], classifier: Classifier, beats: ArrayLike | None = None
) -> Labelling:
    """Label a recording. `beats` gives the R peaks as sample numbers, in place of detection."""
    _require_leads(recording, classifier.description)
    if classifier.description.labels_recordings:
        if beats is not None:
            raise EcgexpError("This model labels whole recordings, and takes no beat positions. Give none.")
        return _label_whole(recording, classifier)
    if beats is None:
        found = _beats_for(recording, classifier)
        signal, peaks, unreadable = found.signal, found.beats, found.unreadable
    else:
        # Whoever marked a beat could read it, so only a stretch without any signal overrules them.
        unreadable = _without_signal(_survey(recording))
        signal, peaks = recording.signal, _given_peaks(beats, len(recording.signal))
    keep = readable(peaks, unreadable)
    if not keep.any():
        raise _nothing_readable(recording, unreadable)
    signals = [signal, *signals_of(recording)[1:]]
    found_by = _opinions([classifier, *classifier.tellers], signals, recording.fs, peaks)
    return _labelled(
        recording, classifier, peaks[keep], {it: found[keep] for it, found in found_by.items()}, unreadable
    )


def label_times(recording: Recording[Signal], classifier: Classifier) -> Labelling:
    """Label a recording's annotated beats with a classifier of beat times. The signal is not looked at."""
    peaks = np.unique(recording.annotations.beats().samples) if recording.annotations else np.empty(0, int)
    if not len(peaks):
        raise EcgexpError(f"{_name(recording)} has no annotated beats. Check its annotation file.")
    opinions = {
        it: it.from_times(peaks / recording.fs)
        for it in (classifier, *classifier.tellers)
        if it.of_times is it
    }
    return _labelled(recording, classifier, peaks, opinions, ())


def _opinions(
    classifiers: list[Classifier], signals: list[Signal], fs: float, peaks: Indices
) -> dict[Classifier, Floats]:
    """Return each one's probabilities. Those with the same preparation share the prepared beats."""
    parts: dict[Classifier, list[Floats]] = {classifier: [] for classifier in classifiers}
    for first in parts:
        if not parts[first]:
            preparation = first.description.preparation
            alike = [classifier for classifier in parts if classifier.description.preparation == preparation]
            for stretch in preparation.prepare(signals[: preparation.lead_count], fs, peaks):
                for classifier in alike:
                    parts[classifier].append(classifier.apply(stretch))
    return {classifier: np.concatenate(found) for classifier, found in parts.items()}


def _labelled(
    recording: Recording[Signal],
    classifier: Classifier,
    peaks: Indices,
    opinions: dict[Classifier, Floats],
    unreadable: tuple[Stretch, ...],
) -> Labelling:
    told = [
        opinions[it][:, it.description.scheme.fibrillation] for it in classifier.tellers if it in opinions
    ]
    inside = fibrillating(np.array(told)) if told else None
    probabilities = opinions[classifier]
    if inside is not None:
        probabilities = _without_premature(probabilities, inside, classifier.description.scheme)
    return Labelling(recording, classifier.description, peaks, probabilities, peaks, unreadable, inside)


def _without_premature(probabilities: Floats, inside: Mask, scheme: Scheme) -> Floats:
    """In fibrillation no beat is due at any time, so none from the atria can be early."""
    symbols = class_symbols(scheme).values()
    premature = [number for number, symbol in enumerate(symbols) if symbol in _SUPRAVENTRICULAR]
    if scheme.normal is None:
        return probabilities
    moved = probabilities[:, premature] * inside[:, None]
    probabilities[:, premature] -= moved
    probabilities[:, scheme.names.index(scheme.normal)] += moved.sum(axis=1)
    return probabilities


def prepared_beats(
    recording: Recording[Signal], classifier: Classifier, most: int | None = None
) -> list[Inputs]:
    """Return the first `most` beats that would be labelled, prepared, in stretches."""
    _require_leads(recording, classifier.description)
    found = _beats_for(recording, classifier)
    signals = [found.signal, *signals_of(recording)[1:]]
    return list(classifier.description.preparation.prepare(signals, recording.fs, found.beats[:most]))


def _beats_for(recording: Recording[Signal], classifier: Classifier) -> Survey:
    """A classifier that was trained with a user's own detector goes on using it."""
    found, positions = find_beats(recording), classifier.description.positions
    if positions.is_own:
        peaks = positions.detect(recording)
        if not len(peaks := peaks[readable(peaks, found.unreadable)]):
            raise EcgexpError(
                f"The classifier's own detector finds no beats in {_name(recording)}. "
                "Check the lead (--lead)."
            )
        found = replace(found, beats=peaks)
    if screen := classifier.stage(SCREEN):
        false = screen.probabilities(found.signal, recording.fs, found.beats)[
            :, screen.description.scheme.artefact
        ]
        if not len((found := screened(found, false)).beats):
            raise _nothing_readable(recording, found.unreadable)
    return found


def _require_leads(recording: Recording[Signal], description: Description) -> None:
    if description.table:
        raise EcgexpError(description.why_no_recordings())
    given, needed = 1 + len(recording.other_leads), description.preparation.lead_count
    if given != needed:
        takes = f"{needed} leads ({', '.join(description.preparation.leads)})" if needed > 1 else "one lead"
        amount = "few" if given < needed else "many"
        raise EcgexpError(
            f"{_name(recording)} has too {amount} leads: it has {given}, and the classifier takes {takes}."
        )


def find_beats(recording: Recording[Signal]) -> Survey:
    """Return the survey of a recording that is an ECG, with at least two readable beats."""
    found = _survey(recording)
    if not found.is_ecg:
        raise EcgexpError(
            f"{_name(recording)} does not look like an ECG: lead {recording.lead} at {recording.fs:g} Hz "
            "has no repeating QRS complexes. Check the lead (--lead) and the rate (--fs)."
        )
    if len(found.beats) < 2:
        raise _nothing_readable(recording, found.unreadable)
    return found


def _label_whole(recording: Recording[Signal], classifier: Classifier) -> Labelling:
    """Average over the same windows that training would take from this recording."""
    description = classifier.description
    knows_noise = description.scheme.label(np.array(["~"]))[0] >= 0
    found = _survey(recording) if knows_noise else find_beats(recording)
    located = description.positions.locate(replace(recording, annotations=None, label="?"))
    probabilities = classifier.probabilities(signals_of(recording), recording.fs, located.peaks)
    used = located.symbols != ""
    mean = (probabilities[used] if used.any() else probabilities).mean(axis=0, keepdims=True)
    return Labelling(recording, description, np.zeros(1, np.int64), mean, found.beats, found.unreadable)


def _survey(recording: Recording[Signal]) -> Survey:
    name, fs, (slowest, fastest) = _name(recording), recording.fs, RATES_HZ
    if not slowest <= fs <= fastest:
        raise EcgexpError(
            f"{name} is sampled at {fs:g} Hz, and beats are labelled at {slowest:g} to {fastest:,g} Hz. "
            "Check the rate (--fs), and that this is the raw ECG."
        )
    if (length := len(recording.signal)) < SHORTEST_S * fs:
        what = f"too short: {length:,} samples, {length / fs:.2f} s at {fs:g} Hz" if length else "empty"
        raise EcgexpError(f"{name} is {what}. Give at least {SHORTEST_S:g} s of ECG.")
    found = survey(recording.signal, fs)
    lost = sum(stretch.stop - stretch.start for stretch in _without_signal(found))
    if length - lost < SHORTEST_S * fs:
        raise _nothing_readable(recording, found.unreadable)
    return found


def _without_signal(found: Survey) -> tuple[Stretch, ...]:
    return tuple(stretch for stretch in found.unreadable if stretch.reason != "noise")


def _nothing_readable(recording: Recording[Signal], unreadable: tuple[Stretch, ...]) -> EcgexpError:
    reasons = ", ".join(sorted({stretch.reason for stretch in unreadable})) or "noise"
    return EcgexpError(
        f"{_name(recording)} has no readable beats in lead {recording.lead} ({reasons}). "
        "Check the electrodes, or choose another lead with --lead."
    )


def _given_peaks(beats: ArrayLike, length: int) -> Indices:
    try:
        peaks = np.asarray(beats, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        peaks = np.empty(0)
    if peaks.ndim != 1 or not peaks.size or (peaks != np.rint(peaks)).any():
        raise EcgexpError("The beat positions must be whole sample numbers, and at least one.")
    if peaks.min() < 0 or peaks.max() >= length:
        raise EcgexpError(
            f"The given beats lie at samples {peaks.min():,.0f} to {peaks.max():,.0f}, and the signal has "
            f"{length:,}. Check that they belong to this recording and count at its rate."
        )
    return np.unique(peaks.astype(np.int64))


def as_recording(signal: ArrayLike, fs: object, leads: int = 1) -> Recording:
    """Return an array from a caller as a recording. None and NaN are gaps, and leads are rows or columns."""
    try:
        with np.errstate(over="ignore"):
            values = np.asarray(signal, dtype=np.float32)
    except (TypeError, ValueError, OverflowError):
        raise EcgexpError("The signal must be a list of numbers, with null or NaN for a gap.") from None
    if values.ndim == 2 and 1 in values.shape:
        values = values.ravel()
    if values.ndim != 1 and (leads == 1 or values.ndim != 2):
        wanted = (
            "one lead, as a flat list of numbers" if leads == 1 else f"{leads} leads, each a list of numbers"
        )
        raise EcgexpError(f"The signal has shape {values.shape}. Give {wanted}.")
    rate = np.asarray(fs, dtype=object).ravel()
    if len(rate) != 1 or not isinstance(rate[0], int | float | np.number):
        raise EcgexpError("fs must be one number: the sampling rate in Hz.")
    if values.ndim == 1:
        return Recording(values, float(rate[0]))
    rows = values if len(values) <= values.shape[1] else values.T
    first, *others = [
        Recording(np.ascontiguousarray(row), float(rate[0]), str(n)) for n, row in enumerate(rows, 1)
    ]
    return replace(first, other_leads=tuple(others))


def _name(recording: Recording[Signal]) -> str:
    return recording.name or "The signal"
