"""Correcting a recording's labels in a few answers."""

from pathlib import Path

import pandas as pd
from numpy.typing import ArrayLike

from ecgexp.api.classifiers import file_of, kind_of_classifier, taken
from ecgexp.errors import EcgexpError
from ecgexp.experiments.review import other_leads, require_beats
from ecgexp.inference.classifier import Classifier
from ecgexp.inference.labelling import label_recording
from ecgexp.recordings.recording import Recording
from ecgexp.reviewing import saving
from ecgexp.reviewing.beat_review import BeatReview


class Review:
    """Asks about the beat whose answer would mend most, and carries each answer over to the beats like it.

    Beats go by their sample numbers. One within 0.15 s of a beat means that beat.

    Args:
        recording: From `read_recording`, or an array of samples. The further leads of its file help to
            tell which beats are alike, and are saved with it.
        classifier: Any classifier of beats.
        fs: An array's sampling rate in Hz.
        beats: The R peaks as sample numbers, in place of detection.
        answers: A file to go on from, if it exists. Each answer is written to it at once.
    """

    def __init__(
        self,
        recording: Recording | ArrayLike,
        classifier: Classifier,
        *,
        fs: float | None = None,
        beats: ArrayLike | None = None,
        answers: Path | str | None = None,
    ) -> None:
        require_beats(kind_of_classifier(classifier))
        _, material = taken(recording, classifier, fs)
        origin = file_of(recording)
        others = other_leads(origin[0], material, origin[1]) if origin else []
        file = Path(answers).expanduser() if answers else None
        self._review = BeatReview(label_recording(material, classifier, beats), others, file, classifier)

    def ask(self) -> int | None:
        """Return the sample of the beat whose answer would mend most, or None when none is left."""
        return self._review.ask()

    def answer(self, sample: int, label: str | None, *, group: bool = False) -> None:
        """Give a beat its class, or None for no beat. A class where there is no beat adds one.

        With `group`, the beats of `group(sample)` get the same answer.
        """
        self._review.answer(sample, label, group)

    def skip(self, sample: int) -> None:
        """Leave a beat unanswered, and do not ask about it again."""
        self._review.skip(sample)

    def group(self, sample: int) -> list[int]:
        """Return the samples of the unanswered beats that an answer for this one would reach."""
        return list(self._review.group(sample).tolist())

    def set_episode(self, start: int, stop: int, fibrillation: bool = True) -> None:
        """Say that the beats from sample `start` to `stop` lie in atrial fibrillation, or do not."""
        span = int(start), int(stop)
        self._review.set_episode(*((span, None) if fibrillation else (None, span)))

    def undo(self, sample: int | None = None) -> None:
        """Take back the latest answer, or the latest one that labelled or skipped this beat."""
        given = self._review.answers.given
        if sample is not None:
            places = {sample, self._review.beat_near(sample)}
            given = tuple(answer for answer in given if places & {answer.sample, *answer.beats})
        if not given:
            raise EcgexpError(
                f"There is no answer to undo{'' if sample is None else f' at sample {sample}'}."
            )
        self._review.withdraw([given[-1].number])

    @property
    def beats(self) -> pd.DataFrame:
        """The table of `label_beats`, mended. Its `source` is `model`, `person` or `inferred`."""
        mended = self._review.mended
        table = mended.labelled.table().assign(source=mended.sources)
        table.attrs = mended.labelled.summary()
        return table

    @property
    def mistakes_left(self) -> float:
        """An estimate of how many labels are still wrong. Beats that were never found are not in it."""
        return self._review.mistakes_left() or 0.0

    def save(self, folder: Path | str, name: str | None = None) -> None:
        """Write the signal, WFDB annotations and a CSV into a folder that `dataset=folder` trains on.

        `name` is the record's there. By default it is that of its file.
        """
        review = self._review
        name = name or review.start.recording.name or f"recording_{review.digests[0][:8]}"
        saving.save(review, Path(folder).expanduser(), saving.record_name(name))
