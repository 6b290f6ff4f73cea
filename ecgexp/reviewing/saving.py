"""A review's recording, annotations and table, as `dataset=folder` reads them."""

import glob
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ecgexp.csv_files import write_csv
from ecgexp.errors import EcgexpError
from ecgexp.inference.episodes import AF
from ecgexp.recordings.formats.annotations import write_annotations
from ecgexp.recordings.formats.wfdb.annotations import CODES
from ecgexp.recordings.formats.wfdb.writing import write_record
from ecgexp.recordings.recording import FIBRILLATION
from ecgexp.reviewing.answers import SUFFIX, Answers
from ecgexp.reviewing.beat_review import ANNOTATION, BeatReview
from ecgexp.writing import replacing

TABLE = ".labels.csv"
_REMARK = "Saved by ecgexp review from"


def record_name(name: str) -> str:
    """Return a name that a WFDB header can hold."""
    return re.sub(r"[^\w-]+", "_", name).strip("_-")[:100] or "recording"


def require_room(review: BeatReview, folder: Path, name: str) -> None:
    """Saving may replace what an earlier save of this recording wrote, and nothing else."""
    if any(digest in _header(folder, name) for digest in review.digests):
        return
    taken = [path for path in folder.glob(f"{glob.escape(name)}.*") if not path.name.endswith(SUFFIX)]
    if taken:
        raise EcgexpError(
            f"{min(taken)} was not saved by a review of this recording, and saving could replace it. "
            "Choose another folder."
        )


def save(review: BeatReview, folder: Path, name: str) -> None:
    require_room(review, folder, name)
    answers_file = folder / f"{name}{SUFFIX}"
    earlier = Answers.read(answers_file, review.digests)
    # A review that did not start from that file must not wipe out another's work.
    if not set(earlier.given) <= {*review.answers.given, *review.withdrawn}:
        backups = len(list(folder.glob(f"{glob.escape(name)}.*{SUFFIX}")))
        earlier.write(folder / f"{name}.{backups + 1}{SUFFIX}")
    review.answers.write(answers_file)

    remark = " ".join([_REMARK, *review.digests])
    if f"{remark}\n" not in _header(folder, name) or not (folder / f"{name}.dat").is_file():
        write_record(folder / f"{name}.hea", review.leads, remark)
    marks, fs = review.annotations(), review.start.recording.fs
    beats, mended = marks.beats(), review.mended
    sources = dict(zip(mended.labelled.samples.tolist(), mended.sources.tolist(), strict=True))
    rhythms = marks.rhythm_at(beats.samples)
    table = {
        "sample": beats.samples,
        "time_s": beats.samples / fs,
        "label": beats.symbols,
        "rhythm": np.select([rhythms == FIBRILLATION[0], rhythms == "(N"], [AF, ""], rhythms),
        "source": np.array([sources.get(sample, ANNOTATION) for sample in beats.samples.tolist()]),
    }
    with (
        replacing(folder / f"{name}{TABLE}") as scratch,
        scratch.open("w", encoding="utf-8", newline="") as file,
    ):
        write_csv(file, [table], decimals=4)
    # WFDB has no code for a label of the user's own. Under another ending, its file gives way to the table.
    is_own = np.isin(marks.symbols, np.setdiff1d(beats.symbols, list(CODES)))
    ending = "review" if is_own.any() else "atr"
    write_annotations(
        folder / f"{name}.{ending}", replace(marks, symbols=np.where(is_own, "Q", marks.symbols)), fs
    )
    (folder / f"{name}.{'atr' if is_own.any() else 'review'}").unlink(missing_ok=True)


def _header(folder: Path, name: str) -> str:
    path = folder / f"{name}.hea"
    return path.read_text("utf-8", "replace") if path.is_file() else ""
