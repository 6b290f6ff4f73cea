"""A single run's scores, for the terminal."""

from ecgexp.reports import phrases
from ecgexp.reports.findings import hint_for
from ecgexp.reports.score_tables import class_rows
from ecgexp.reports.terminal import print_table
from ecgexp.tracking.runs import Run
from ecgexp.tracking.tags import CHOSEN_EPOCH


def print_run(run: Run) -> None:
    if run.has("cv"):
        epoch = f", at epoch {run.metrics[CHOSEN_EPOCH]:.0f}" if "fold1/loss" in run.metrics else ""
        has_one_fold = run.task_settings.get("protocol.folds") == 1
        heading = "Validation set" if has_one_fold else "Cross-validation, pooled over the folds"
        _print_scores(heading + epoch, run, "cv")
    if run.has("test"):
        _print_scores("Test set", run, "test")
        print(phrases.looks(run.looks()))
    hint = hint_for(run)
    if hint:
        print(hint)
    for caveat in phrases.run_caveats(run):
        print(caveat)
    study = run.store.client.get_experiment(run.experiment).name
    print(f"Run {run.id} in {study}. Register it with: ecgexp promote {run.id} --as NAME")


def _print_scores(heading: str, run: Run, part: str) -> None:
    predictions = run.example_predictions(part)
    target, found, counts = predictions.target, predictions.estimates(), predictions.support()
    overall = "accuracy" if "accuracy" in found else target.headline[0]
    print(f"\n{heading}: {overall} {phrases.with_limits(found[overall])}, with 95 % intervals by patient")
    print_table(class_rows(target, found, counts, run.kind.noun))
    for note in [*target.notes(), *phrases.thin_evidence(counts, run.kind.noun)]:
        print(note)
    if f"{part}/challenge_score" in run.metrics:
        score = predictions.by_recording().estimates()["macro_f1"]
        print(f"Challenge score, by recording: {phrases.with_limits(score)}")
