"""A labelled recording and a person's answers. The labels depend on the answers alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ecgexp.arrays import Floats, Indices, Mask, Signal, Strings
from ecgexp.beats.positions import MATCH_S
from ecgexp.digests import digest
from ecgexp.errors import EcgexpError
from ecgexp.inference.classifier import Classifier
from ecgexp.inference.labelled_beats import LabelledBeats
from ecgexp.recordings.recording import Annotations, Recording
from ecgexp.reviewing.answers import Answer, Answers, Span
from ecgexp.reviewing.chain import Chain, on_every_lead, premature_classes
from ecgexp.reviewing.correction import Correction

MODEL, PERSON, INFERRED, ANNOTATION = "model", "person", "inferred", "annotation"
_DIGESTED = 20_000


@dataclass(frozen=True, eq=False)
class Mended:
    """The recording as the answers leave it. Rows are those of the beats that the review began with."""

    labelled: LabelledBeats
    sources: Strings
    """For each of `labelled`'s beats."""
    labels: Indices
    """By row. The number after the last class stands for no beat."""
    is_open: Mask
    """By row: whether it may still be asked about."""
    examples: dict[int, int]
    """The rows that the correction learns from, with their classes."""


class BeatReview:
    def __init__(
        self,
        labelled: LabelledBeats,
        other_leads: Sequence[Recording[Signal]] = (),
        answers_file: Path | None = None,
        classifier: Classifier | None = None,
    ) -> None:
        """With `answers_file`, it goes on from that file, and writes each answer there before it counts."""
        self.start, self.scheme, self._classifier = labelled, labelled.description.scheme, classifier
        self.leads = [labelled.recording, *labelled.recording.other_leads, *other_leads]
        self.answers_file, self.digests = answers_file, tuple(map(_digest, self.leads))
        self.answers = Answers.read(answers_file, self.digests) if answers_file else Answers(self.digests)
        unknown = {answer.label for answer in self.answers.given} - {*self.scheme.names, None}
        if unknown:
            raise EcgexpError(
                f"{answers_file} has answers of class {unknown.pop()}, which this classifier lacks. Go on "
                "with the model that they were given for, or choose another folder."
            )
        self.withdrawn: set[Answer] = set()
        self._latest: tuple[dict[int, int], Correction] | None = None
        self.mended = self._mend(self.answers.given)

    def ask(self) -> int | None:
        is_open = self.mended.is_open
        return int(self.start.samples[self._question(is_open)]) if is_open.any() else None

    def mistakes_left(self) -> float | None:
        return self._correction(self.mended.examples).mistakes(self.mended.is_open)

    def doubt(self, sample: int) -> str:
        """Return what speaks against a beat's label, in words."""
        return ""

    def group(self, sample: int) -> Indices:
        """Return the samples of the unanswered beats that share this one's label and would follow it."""
        row, mended = self._rows([self._checked(sample)])[0], self.mended
        if row < 0:
            return np.empty(0, np.int64)
        chances = self._correction(mended.examples).probabilities[row]
        other = next(label for label in np.argsort(-chances) if label != mended.labels[row])
        supposed = self._chain.corrected(mended.examples | {row: other})
        members = self._chain.alike(row) | (self._outputs(supposed).argmax(axis=1) == other)
        members &= mended.is_open & (mended.labels == mended.labels[row])
        members[row] = False
        return np.asarray(self.start.samples[members])

    def answer(self, sample: int, label: str | None, group: bool = False) -> None:
        if label is not None and label not in self.scheme.names:
            classes = ", ".join(self.scheme.names)
            raise EcgexpError(f"{label!r} is not a class. Choose from {classes}, or None for no beat.")
        place = self.beat_near(sample)
        sample = self._checked(sample) if place is None else place
        members = self.group(sample).tolist() if group else []
        self._add(sample, label=label and str(label), beats=(sample, *members))

    def skip(self, sample: int) -> None:
        self._add(self._checked(sample))

    def set_episode(self, span: Span | None, instead_of: Span | None = None) -> None:
        """Make `span` an episode of fibrillation, and the rest of `instead_of` none."""
        length = len(self.start.recording.signal)
        for start, stop in filter(None, (span, instead_of)):
            if not 0 <= start < stop <= length:
                raise EcgexpError("An episode must end after it begins, and lie within the recording.")
        self._add((span or instead_of or (0, 0))[0], fibrillating=span, not_fibrillating=instead_of)

    def withdraw(self, numbers: Sequence[int]) -> None:
        given = tuple(answer for answer in self.answers.given if answer.number not in numbers)
        self.withdrawn |= {*self.answers.given} - {*given}
        self._keep(replace(self.answers, given=given))

    def beat_near(self, sample: int) -> int | None:
        """Return the sample of the beat that lies there, even if it has been removed."""
        known = np.sort(np.append(self.start.samples, self.mended.labelled.samples), kind="stable")
        place = _nearest(known, [self._checked(sample)], self.start.recording.fs)[0]
        return None if place < 0 else int(known[place])

    def annotations(self) -> Annotations:
        """Return what is saved: the beats, each marked if no person labelled it, and the rhythms."""
        labelled = self.mended.labelled
        symbols = self.class_symbols[labelled.outputs.argmax(axis=1)]
        beats = Annotations(labelled.samples, symbols, self.mended.sources != PERSON)
        return labelled.annotations().rhythms().joined(beats)

    @cached_property
    def class_symbols(self) -> Strings:
        """A symbol that the scheme reads as each class, be it a label of the user's own."""
        symbols = []
        for name, symbol in self.scheme.class_symbols.items():
            members = self.scheme.classes[name]
            own = [member for member in members if member[0] not in "(*"]
            symbols.append(symbol if symbol in members or not own else own[0])
        return np.array(symbols)

    # What a review of annotations does otherwise

    def _opinion(self) -> Floats:
        if self._classifier is None:
            return self.start.outputs
        return on_every_lead(self.start, self.leads[1:], self._classifier)

    def _question(self, is_open: Mask) -> int:
        return self._correction(self.mended.examples).best_question(is_open)

    def _outputs(self, correction: Correction | None) -> Floats:
        """Return each row's probability of each class and of being no beat, before its own answer."""
        return correction.probabilities.copy() if correction else np.pad(self.start.outputs, ((0, 0), (0, 1)))

    def _first_sources(self) -> Strings:
        return np.full(len(self.start.samples), MODEL)

    # From answers to labels

    @cached_property
    def _chain(self) -> Chain:
        return Chain(replace(self.start, outputs=self._opinion()), self.leads)

    def _correction(self, examples: dict[int, int]) -> Correction:
        if self._latest is None or self._latest[0] != examples:
            self._latest = examples, self._chain.corrected(examples)
        return self._latest[1]

    def _add(self, sample: int, **fields: Any) -> None:
        number = self.answers.last_number + 1
        given = (*self.answers.given, Answer(number, sample, **fields))
        self._keep(replace(self.answers, given=given, last_number=number))

    def _keep(self, answers: Answers) -> None:
        mended = self._mend(answers.given)
        if self.answers_file:
            answers.write(self.answers_file)
        self.answers, self.mended = answers, mended

    def _mend(self, given: Sequence[Answer]) -> Mended:
        start, no_beat = self.start, len(self.scheme.names)
        said, examples, added = self._said(given)
        outputs = self._outputs(self._correction(examples) if examples else None)
        is_open = said < 0
        samples = np.append(start.samples, list(added)).astype(np.int64)
        said = np.append(said, list(added.values())).astype(np.int64)
        outputs = np.pad(outputs, ((0, len(added)), (0, 0)))
        first_labels = np.append(start.outputs.argmax(axis=1), np.full(len(added), -1))
        inside = self._rhythms(given, samples, outputs)
        outputs[said >= 0] = np.eye(no_beat + 1)[said[said >= 0]]
        labels = outputs.argmax(axis=1)
        if inside is not None and self.scheme.fibrillation is not None:  # The class is the rhythm.
            changed = (labels != first_labels) | (said >= 0)
            inside[changed] = labels[changed] == self.scheme.fibrillation
        sources = np.pad(self._first_sources(), (0, len(added)))
        sources = np.where(said >= 0, PERSON, np.where(labels == first_labels, sources, INFERRED))

        kept = np.flatnonzero(labels != no_beat)
        if not len(kept):
            raise EcgexpError("That would leave no beat at all. Leave this recording out instead.")
        kept = kept[np.argsort(samples[kept], kind="stable")]
        labelled = replace(
            start,
            outputs=outputs[kept, :-1] / (1 - outputs[kept, -1:]),
            samples=samples[kept],
            beats=samples[kept],
            fibrillating=None if inside is None else inside[kept],
        )
        skipped = self._rows([answer.sample for answer in given if answer.is_skip])
        is_open[skipped[skipped >= 0]] = False
        return Mended(labelled, sources[kept], labels[: len(is_open)], is_open, examples)

    def _said(self, given: Sequence[Answer]) -> tuple[Indices, dict[int, int], dict[int, int]]:
        """Return each row's class or -1, the rows that were themselves looked at, and the added beats."""
        said = np.full(len(self.start.samples), -1)
        examples: dict[int, int] = {}
        added: dict[int, int] = {}
        for answer in given:
            if answer.beats:
                label, rows = (*self.scheme.names, None).index(answer.label), self._rows(answer.beats)
                said[rows[rows >= 0]] = label
                if rows[0] < 0:
                    added[answer.sample] = label
                else:
                    examples[int(rows[0])] = label
        return said, examples, added

    def _rhythms(self, given: Sequence[Answer], samples: Indices, outputs: Floats) -> Mask | None:
        """Return which beats lie in fibrillation, and move the probabilities that a set episode rules out."""
        scheme, said = self.scheme, np.full(len(samples), -1)
        for answer in given:
            for value, span in enumerate((answer.not_fibrillating, answer.fibrillating)):
                if span:
                    said[(samples >= span[0]) & (samples < span[1])] = value
        if self.start.fibrillating is None and (said < 0).all():
            return None
        was_inside = np.searchsorted(self.start.episodes.ravel(), samples, "right") % 2 == 1
        if scheme.normal is not None:
            normal = scheme.names.index(scheme.normal)
            moves = [(said == 1, label, normal) for label in premature_classes(scheme)]
            if scheme.fibrillation is not None:
                moves = [(said == 1, label, scheme.fibrillation) for label in range(len(scheme.names))]
                moves.append((said == 0, scheme.fibrillation, normal))
            for rows, old, new in moves:
                moved, outputs[rows, old] = outputs[rows, old], 0
                outputs[rows, new] += moved
        return np.asarray(np.where(said < 0, was_inside, said == 1))

    def _rows(self, samples: Sequence[int]) -> Indices:
        return _nearest(self.start.samples, samples, self.start.recording.fs)

    def _checked(self, sample: Any) -> int:
        length = len(self.start.recording.signal)
        if not (isinstance(sample, Real) and 0 <= float(sample) < length and float(sample).is_integer()):
            raise EcgexpError(f"{sample!r} is no sample of this recording. Give one from 0 to {length - 1}.")
        return int(float(sample))


def _nearest(beats: Indices, samples: Sequence[int], fs: float) -> Indices:
    """Return the place of the beat at each sample, or -1."""
    places = np.searchsorted((beats[1:] + beats[:-1]) / 2, samples)
    return np.where(np.abs(beats[places] - np.asarray(samples)) <= MATCH_S * fs, places, -1)


def _digest(lead: Recording[Signal]) -> str:
    """Three stretches tell recordings apart, and spare reading a day of every lead."""
    length = len(lead.signal)
    starts = (0, length // 2, max(length - _DIGESTED, 0))
    return digest(length, float(lead.fs), *(lead.signal[start : start + _DIGESTED] for start in starts))
