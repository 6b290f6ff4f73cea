"""From a raw recording to labelled beats: the one path behind `predict`, `serve` and the Python API."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logit

from ecgexp.arrays import Floats, Indices, Mask, Signal
from ecgexp.beats.channels import signals_of
from ecgexp.beats.preparation import Inputs
from ecgexp.beats.scheme import Scheme
from ecgexp.dsp.matching import outside
from ecgexp.dsp.pieces import no_spans
from ecgexp.dsp.quality import Stretch, Survey, readable, survey, with_gaps_judged
from ecgexp.dsp.too_fast import FASTEST_BPM, too_fast_bpm
from ecgexp.errors import EcgexpError
from ecgexp.inference.classifier import SCREEN, Classifier, Description
from ecgexp.inference.episodes import fibrillating
from ecgexp.inference.labelled_beats import RUN_SYMBOLS, LabelledBeats
from ecgexp.inference.screening import screened, second_look
from ecgexp.inference.wide_tachycardia import wide_tachycardia
from ecgexp.recordings.recording import Recording
from ecgexp.wording import clock

SHORTEST_S = 2.0
_SUPRAVENTRICULAR = tuple("AaJS")
_RULE_WEIGHT = 0.8
"""The probability that a beat of a ventricular tachycardia gets, where the model took it for another."""
# Wider than the 100 to 2,000 Hz that are tested, for devices that run a little slow or sample very fast.
RATES_HZ = (90.0, 20_000.0)


def label_recording(
    recording: Recording[Signal], classifier: Classifier, beats: ArrayLike | None = None
) -> LabelledBeats:
    """Label a recording. `beats` gives the R peaks as sample numbers, in place of detection."""
    require_leads(recording, classifier.description)
    fs = recording.fs
    if beats is None:
        found = _beats_for(recording, classifier)
        signal, peaks, unreadable = found.signal, found.beats, found.unreadable
        not_paused = no_spans()
    else:
        # Whoever marked a beat could read it, so only a stretch without any signal overrules them.
        found = surveyed(recording)
        unreadable = _without_signal(found)
        signal, peaks = recording.signal, _given_peaks(beats, len(recording.signal))
        not_paused = outside(np.array([[0, len(signal)]]), with_gaps_judged(found, fs).pauses(fs))
    keep = readable(peaks, unreadable)
    if not keep.any():
        raise _nothing_readable(recording, found)
    found_by = classifier.probabilities_by_stage([signal, *signals_of(recording)[1:]], fs, peaks)
    kept = {stage: probabilities[keep] for stage, probabilities in found_by.items()}
    labelled = _labelled(recording, classifier, peaks[keep], kept, unreadable)
    return _with_tachycardia(replace(labelled, flutter=found.flutter, not_paused=not_paused), found.signal)


def has_rules(classifier: Classifier) -> bool:
    """Whether a given beat's label can differ from its model's answer for that beat."""
    return bool(classifier.af_detectors or len(_ventricular_classes(classifier.description.scheme)))


def _ventricular_classes(scheme: Scheme) -> Indices:
    return np.flatnonzero(np.isin(list(scheme.class_symbols.values()), RUN_SYMBOLS["ventricular_run"]))


def _with_tachycardia(labelled: LabelledBeats, signal: Signal) -> LabelledBeats:
    """Give the beats of a sustained ventricular tachycardia that class, if the model has it."""
    classes = _ventricular_classes(labelled.description.scheme)
    if not len(classes):
        return labelled
    called = np.isin(labelled.outputs.argmax(axis=1), classes)
    found = wide_tachycardia(signal, labelled.recording.fs, labelled.beats, called)
    outputs, overruled = labelled.outputs.copy(), found.ventricular & ~called
    outputs[overruled] *= 1 - _RULE_WEIGHT
    outputs[overruled, classes[0]] += _RULE_WEIGHT
    inside = None if labelled.fibrillating is None else labelled.fibrillating & ~found.ventricular
    return replace(labelled, outputs=outputs, fibrillating=inside, wide_and_fast=found.doubtful)


def label_times(recording: Recording[Signal], classifier: Classifier) -> LabelledBeats:
    """Label a recording's annotated beats with a classifier of beat times. The signal is not looked at."""
    peaks = np.unique(recording.annotations.beats().samples) if recording.annotations else np.empty(0, int)
    if not len(peaks):
        raise EcgexpError(f"{_name(recording)} has no annotated beats. Check its annotation file.")
    found_by = {
        stage: stage.from_times(peaks / recording.fs)
        for stage in (classifier, *classifier.af_detectors)
        if stage.description.preparation.uses_rr_only
    }
    return _labelled(recording, classifier, peaks, found_by, ())


def _labelled(
    recording: Recording[Signal],
    classifier: Classifier,
    peaks: Indices,
    found_by: dict[Classifier, Floats],
    unreadable: tuple[Stretch, ...],
) -> LabelledBeats:
    detectors = [detector for detector in classifier.af_detectors if detector in found_by]
    probabilities, inside = found_by[classifier], None
    if detectors:
        chances = [found_by[detector][:, detector.description.scheme.fibrillation] for detector in detectors]
        log_odds = logit(np.array(chances, np.float64).clip(1e-6, 1 - 1e-6))
        weight = detectors[-1].description.rhythm_weight
        inside = fibrillating(weight * log_odds[0] + (1 - weight) * log_odds[-1])
        probabilities = _without_premature(probabilities, inside, classifier.description.scheme)
    return LabelledBeats(classifier.description, probabilities, recording, peaks, peaks, unreadable, inside)


def _without_premature(probabilities: Floats, inside: Mask, scheme: Scheme) -> Floats:
    """In fibrillation no beat is due at any time, so none from the atria can be early."""
    symbols = scheme.class_symbols.values()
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
    require_leads(recording, classifier.description)
    found = _beats_for(recording, classifier)
    signals = [found.signal, *signals_of(recording)[1:]]
    return list(classifier.prepare(signals, recording.fs, found.beats[:most]))


def _beats_for(recording: Recording[Signal], classifier: Classifier) -> Survey:
    """A classifier that was trained with a user's own detector goes on using it."""
    found, positions = find_beats(recording), classifier.description.positions
    if positions.is_own:
        peaks = positions.detect(recording)
        peaks = peaks[readable(peaks, found.unreadable)]
        if not len(peaks):
            raise EcgexpError(
                f"The classifier's own detector finds no beats in {_name(recording)}. "
                "Check the lead (--lead)."
            )
        found = replace(found, beats=peaks)
    screen = classifier.stage(SCREEN)
    if screen:
        doubtful = ~np.isin(found.beats, found.certain, assume_unique=True)
        probabilities = screen.probabilities(found.signal, recording.fs, found.beats, doubtful)
        false = probabilities[:, screen.description.scheme.artefact]
        found = screened(found, second_look(found, false, recording.fs))
        if not len(found.beats):
            raise _nothing_readable(recording, found)
    return with_gaps_judged(found, recording.fs)


def require_leads(recording: Recording[Signal], description: Description) -> None:
    given, needed = 1 + len(recording.other_leads), description.preparation.lead_count
    if given != needed:
        takes = f"{needed} leads ({', '.join(description.preparation.leads)})" if needed > 1 else "one lead"
        amount = "few" if given < needed else "many"
        raise EcgexpError(
            f"{_name(recording)} has too {amount} leads: it has {given}, and the classifier takes {takes}."
        )


def find_beats(recording: Recording[Signal]) -> Survey:
    """Return the survey of a recording that is an ECG, with at least two readable beats."""
    found = surveyed(recording)
    bpm = too_fast_bpm(found.signal, recording.fs)
    if bpm:
        raise EcgexpError(
            f"{_name(recording)} has about {bpm:.0f} beats a minute, and hearts are counted up to "
            f"{FASTEST_BPM}. If it is a human's, it was sampled at less than {recording.fs:g} Hz: give --fs."
        )
    if not found.is_ecg and not len(found.flutter):
        raise EcgexpError(
            f"{_name(recording)} does not look like an ECG: lead {recording.lead} at {recording.fs:g} Hz "
            "has no repeating QRS complexes. Check the lead (--lead) and the rate (--fs)."
        )
    if len(found.beats) < 2 or not found.is_ecg:
        raise _nothing_readable(recording, found)
    return found


def surveyed(recording: Recording[Signal]) -> Survey:
    name, fs, (slowest, fastest) = _name(recording), recording.fs, RATES_HZ
    if not slowest <= fs <= fastest:
        raise EcgexpError(
            f"{name} is sampled at {fs:g} Hz, and beats are labelled at {slowest:g} to {fastest:,g} Hz. "
            "Check the rate (--fs), and that this is the raw ECG."
        )
    length = len(recording.signal)
    if length < SHORTEST_S * fs:
        what = f"too short: {length:,} samples, {length / fs:.2f} s at {fs:g} Hz" if length else "empty"
        raise EcgexpError(f"{name} is {what}. Give at least {SHORTEST_S:g} s of ECG.")
    found = survey(recording.signal, fs)
    lost = sum(stretch.stop - stretch.start for stretch in _without_signal(found))
    if length - lost < SHORTEST_S * fs:
        raise _nothing_readable(recording, found)
    return found


def _without_signal(found: Survey) -> tuple[Stretch, ...]:
    return tuple(stretch for stretch in found.unreadable if stretch.reason != "noise")


def _nothing_readable(recording: Recording[Signal], found: Survey) -> EcgexpError:
    if len(found.flutter):
        start, stop = found.flutter[np.diff(found.flutter).argmax()] / recording.fs
        return EcgexpError(
            f"{_name(recording)} has no readable beats in lead {recording.lead}. From {clock(start)} to "
            f"{clock(stop)} it oscillates as ventricular flutter or fibrillation does. Look at the signal."
        )
    reasons = ", ".join(sorted({stretch.reason for stretch in found.unreadable})) or "noise"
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


def _name(recording: Recording[Signal]) -> str:
    return recording.name or "The signal"
