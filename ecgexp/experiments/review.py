"""`review`: finds the recordings to correct, as files or as the data of a study."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from filelock import FileLock, Timeout

from ecgexp.arrays import Signal
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.predictions import Predictions
from ecgexp.examples.example_kinds import kind_of
from ecgexp.examples.kind import ExampleKind, FileOptions
from ecgexp.experiments.output_files import output_names, recording_paths
from ecgexp.inference.classifier import Classifier, Description
from ecgexp.inference.labelling import label_recording
from ecgexp.recordings.databases.database import Database
from ecgexp.recordings.formats.reading import open_recording, recording_leads
from ecgexp.recordings.recording import Recording
from ecgexp.reviewing.beat_review import BeatReview
from ecgexp.reviewing.doubts import AnnotationReview
from ecgexp.reviewing.saving import record_name
from ecgexp.reviewing.workspace import Entry, Workspace


def require_beats(kind: ExampleKind) -> None:
    if kind.name != "beats":
        raise EcgexpError(
            f"A review corrects the beats of a recording, and this model learned from {kind.name}. "
            "Choose a classifier of beats."
        )


def other_leads(path: Path, recording: Recording[Signal], options: FileOptions) -> list[Recording[Signal]]:
    """Return the file's further leads of the same rate and length. Their samples stay on disk."""
    taken, found = {lead.lead for lead in (recording, *recording.other_leads)}, []
    with suppress(EcgexpError):  # The review does not depend on them.
        for name in recording_leads(path, encoding=options.encoding):
            if name not in taken:
                channel = open_recording(path, lead=name, **options.stated())
                found.append(channel.holding(channel.signal))
    return _matching(recording, found)


def of_files(given: Sequence[Path], classifier: Classifier, options: FileOptions, folder: Path) -> Workspace:
    kind, paths = kind_of(classifier.description), recording_paths(given, options.encoding)
    require_beats(kind)
    # A second run on `.` would otherwise bring up what the first has saved.
    paths = [path for path in paths if path in given or path.parent.resolve() != folder.resolve()] or paths
    options = replace(options, one_of_many=len(paths) > 1)

    def opened(path: Path, answers_file: Path) -> BeatReview:
        recording = kind.read(path, classifier.description, options)
        labelled = label_recording(recording, classifier)
        return BeatReview(labelled, other_leads(path, recording, options), answers_file, classifier)

    titles = output_names(paths)
    entries = [Entry(title, partial(opened, path)) for title, path in zip(titles, paths, strict=True)]
    return Workspace(folder, _by_name(entries), kind.caveats(classifier.description))


def of_doubts(result: str, task: str | None, folder: Path) -> Workspace:
    """Open the records that a study's winner or a run was cross-validated on, the most doubted first."""
    from ecgexp.config.translate import to_recipe
    from ecgexp.tracking.runs import logged_config
    from ecgexp.tracking.store import Store
    from ecgexp.tracking.studies import find_result

    store = Store.open()
    run = find_result(store, result, task).scored_on("cv")
    if run is None:
        raise EcgexpError(f"{result} has no out-of-fold predictions. Train it with protocol.folds=5.")
    require_beats(run.kind)
    recipe, predictions = to_recipe(logged_config(store, run.id)), run.example_predictions("cv")
    description = Description(result, recipe.data.scheme, predictions.target, recipe.preparation)
    databases = {chosen.source.name: chosen.source.open() for chosen in recipe.data.selections}
    of_label = predictions.outputs[np.arange(len(predictions.truth)), predictions.truth]
    records = predictions.table.groupby(["database", "record"], observed=True).indices
    entries = []
    for (source, record), rows in sorted(records.items(), key=lambda item: of_label[item[1]].min()):
        database = databases[source]
        opened = partial(_annotated, database, record, description, predictions.take(rows))
        entries.append(
            Entry(f"{source} {record}" if len(databases) > 1 else record, opened, database.patient(record))
        )
    return Workspace(folder, _by_name(entries), [], is_database=True)


@contextmanager
def alone_in(folder: Path) -> Iterator[None]:
    """Two reviews in one folder would write over each other's answers."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / ".review.lock").acquire(timeout=0)
    except Timeout:
        raise EcgexpError(f"Another review is using {folder}. Go on in its page, or change --out.") from None
    except OSError as error:
        raise EcgexpError(f"Cannot write in {folder}: {error.strerror}. Change --out.") from None
    with lock:
        yield


def _annotated(
    database: Database, record: str, description: Description, predictions: Predictions, answers_file: Path
) -> BeatReview:
    names, scored = database.leads(record), str(predictions.table["lead"].iloc[0]).partition("+")[0]
    first, *others = [
        database.checked_read(record, name) for name in sorted(names, key=lambda name: name != scored)
    ]
    # A beat is scored once for each lead and each repeat.
    samples, places, counts = np.unique(predictions.table["sample"], return_inverse=True, return_counts=True)
    outputs = np.zeros((len(samples), predictions.outputs.shape[1]), np.float32)
    np.add.at(outputs, places, predictions.outputs / counts[places, None])
    return AnnotationReview([first, *_matching(first, others)], description, (samples, outputs), answers_file)


def _matching(recording: Recording[Signal], leads: Sequence[Recording[Signal]]) -> list[Recording[Signal]]:
    return [lead for lead in leads if (lead.fs, len(lead.signal)) == (recording.fs, len(recording.signal))]


def _by_name(entries: Sequence[Entry]) -> dict[str, Entry]:
    names = [record_name(entry.title) for entry in entries]
    name, uses = Counter(map(str.casefold, names)).most_common(1)[0]
    if uses > 1:
        raise EcgexpError(f"{uses} of these recordings would be saved as {name}. Rename all but one.")
    return dict(zip(names, entries, strict=True))
