"""A single run's scores, for the terminal."""

from ecgexp.reports import phrases
from ecgexp.reports.findings import hint_for
from ecgexp.reports.fine_tuning import before_and_after
from ecgexp.reports.ranking import Scored
from ecgexp.reports.score_tables import class_rows
from ecgexp.reports.terminal import print_table
from ecgexp.tracking.runs import Run
from ecgexp.tracking.tags import CHOSEN_EPOCH


def print_run(run: Run) -> None:
    """Print the answer, and then the scores by class."""
    scored = list(filter(None, (Scored.of(run, part) for part in ("test", "cv"))))
    for found in scored:
        looks = f" {phrases.looks(run.looks())}" if found.part == "test" else ""
        print(f"{found.headline}{looks}")
    tuning = before_and_after(run)
    if tuning:
        print(tuning[-1].line())
    for line in filter(None, [" ".join(phrases.run_caveats(run)), hint_for(run)]):
        print(line)
    study = run.store.client.get_experiment(run.experiment).name
    print(f"Run {run.id} in {study}. Register it with: ecgexp promote {run.id} --as NAME")
    notes = []
    for found in scored:
        notes += _print_classes(run, found.part)
        if found is scored[0]:
            for note in phrases.thin_evidence(found.support, run.noun):
                print(note)
    for note in dict.fromkeys(notes):
        print(note)
    if tuning:
        tuning[0].print()  # The folds have the most patients.


def _print_classes(run: Run, part: str) -> list[str]:
    """Return the notes that go with the table."""
    predictions = run.example_predictions(part)
    target, found = predictions.target, predictions.estimates()
    overall = "accuracy" if "accuracy" in found else target.headline[0]
    score = f"{overall} {phrases.with_limits(found[overall])}"
    print(f"\n{_heading(run, part)}: {score}, with 95 % intervals by patient")
    print_table(class_rows(target, found, predictions.support(), run.kind.noun))
    if f"{part}/challenge_score" in run.metrics:
        by_recording = predictions.by_recording().estimates()["macro_f1"]
        print(f"Challenge score, by recording: {phrases.with_limits(by_recording)}")
    return target.notes()


def _heading(run: Run, part: str) -> str:
    if part == "test":
        return "Test set"
    has_one_fold = run.task_settings.get("protocol.folds") == 1
    heading = "Validation set" if has_one_fold else "Cross-validation, pooled over the folds"
    has_epochs = "fold1/step_loss" in run.metrics  # An estimator has none.
    return heading + (f", at epoch {run.metrics[CHOSEN_EPOCH]:.0f}" if has_epochs else "")
