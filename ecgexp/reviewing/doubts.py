"""A review of a database's own annotations, from those that out-of-fold predictions doubt most."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ecgexp.arrays import Floats, Indices, Mask, Signal, Strings
from ecgexp.beats.positions import MATCH_S
from ecgexp.dsp.matching import nearest_within
from ecgexp.errors import EcgexpError
from ecgexp.inference.classifier import Description
from ecgexp.inference.labelled_beats import LabelledBeats
from ecgexp.recordings.recording import FIBRILLATION, NO_BEAT, Annotations, Recording, rhythm_starts
from ecgexp.reviewing.answers import Answer
from ecgexp.reviewing.beat_review import ANNOTATION, MODEL, PERSON, BeatReview
from ecgexp.reviewing.correction import Correction


class AnnotationReview(BeatReview):
    """An annotation is a person's word too, so nothing is inferred. Answers correct only the doubts."""

    def __init__(
        self,
        leads: Sequence[Recording[Signal]],
        description: Description,
        predicted: tuple[Indices, Floats],
        answers_file: Path,
    ) -> None:
        """`predicted` is the samples of the beats that were scored, and their probabilities."""
        recording, scheme = leads[0], description.scheme
        assert recording.annotations is not None
        self._marks, beats = recording.annotations, recording.annotations.beats()
        rhythms = self._marks.rhythm_at(beats.samples)
        labels = scheme.label_in_rhythms(beats.symbols, rhythms)
        shown = (labels >= 0) & (beats.samples < len(recording.signal))
        shown &= np.diff(beats.samples, prepend=-1) > 0
        if not shown.any():
            raise EcgexpError(f"{recording.name} has no beat of scheme {scheme.name}. Choose another record.")
        self._beats, self._other_beats = beats.take(shown), beats.take(~shown)
        samples, certain = self._beats.samples, np.eye(len(scheme.names), dtype=np.float32)[labels[shown]]
        rows = nearest_within(samples, predicted[0], MATCH_S * recording.fs)
        self._predicted = certain.copy()
        self._predicted[rows[rows >= 0]] = predicted[1][rows >= 0]
        inside = np.isin(rhythms[shown], FIBRILLATION) if len(self._marks.rhythms().samples) else None
        # Between two beats that are shown, there may be others.
        whole = np.array([[0, len(recording.signal)]])
        labelled = LabelledBeats(
            description, certain, recording, samples, samples, (), inside, not_paused=whole
        )
        super().__init__(labelled, leads[1:], answers_file)

    def mistakes_left(self) -> None:
        """The model's own mistakes cannot be told from the annotations'."""

    def doubt(self, sample: int) -> str:
        row = self._rows([sample])[0]
        if row < 0:
            return ""
        predicted = self._predicted[row]
        name, symbol = self.scheme.names[predicted.argmax()], self._beats.symbols[row]
        return f"Annotated as {symbol}. Out of fold, the model says {name} ({predicted.max():.2f})."

    def annotations(self) -> Annotations:
        """Whatever no answer changed stays as it was: symbols, beats of no class, and other marks."""
        labelled, first = self.mended.labelled, self._beats
        labels = labelled.outputs.argmax(axis=1)
        rows = np.searchsorted(first.samples, labelled.samples).clip(max=len(first.samples) - 1)
        is_old = first.samples[rows] == labelled.samples
        is_same = is_old & (self.scheme.label(first.symbols)[rows] == labels)
        is_same |= is_old & ((labels == self.scheme.fibrillation) | (self.mended.sources != PERSON))
        symbols = np.where(is_same, first.symbols[rows], self.class_symbols[labels])
        by_model = first.model_labelled()[rows] & (self.mended.sources != PERSON)
        beats = Annotations(labelled.samples, np.where(symbols == NO_BEAT, "Q", symbols), by_model)

        marks = self._marks.take(~np.isin(self._marks.symbols, self._marks.beats().symbols))
        rhythms = marks.rhythm_at(labelled.samples)
        inside = labelled.fibrillating
        if inside is not None and (changed := inside != np.isin(rhythms, FIBRILLATION)).any():
            rhythms = np.where(changed, np.where(inside, FIBRILLATION[0], "(N"), rhythms)
            marks = marks.take(~np.isin(marks.symbols, marks.rhythms().symbols))
            marks = marks.joined(rhythm_starts(labelled.samples, rhythms))
        return marks.joined(self._other_beats).joined(beats)

    def _opinion(self) -> Floats:
        return self._predicted

    def _question(self, is_open: Mask) -> int:
        examples = self.mended.examples
        chances = self._correction(examples).probabilities if examples else self._predicted
        of_label = chances[np.arange(len(chances)), self.start.outputs.argmax(axis=1)]
        return int(np.where(is_open, of_label, np.inf).argmin())

    def _outputs(self, correction: Correction | None) -> Floats:
        return super()._outputs(None)

    def _first_sources(self) -> Strings:
        return np.where(self._beats.model_labelled(), MODEL, ANNOTATION)

    def _rhythms(self, given: Sequence[Answer], samples: Indices, outputs: Floats) -> Mask | None:
        """An episode changes no annotated beat, unless the class is the rhythm."""
        return super()._rhythms(
            given, samples, outputs.copy() if self.scheme.fibrillation is None else outputs
        )
