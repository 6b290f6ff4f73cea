"""A single run's scores, for the terminal."""

from ecgexp.evaluation.intervals import estimates, support
from ecgexp.reports import phrases
from ecgexp.reports.findings import shape_only_hint
from ecgexp.reports.score_tables import class_rows
from ecgexp.reports.terminal import print_table
from ecgexp.tracking.runs import Run
from ecgexp.tracking.tags import CHOSEN_EPOCH


def print_run(run: Run) -> None:
    if run.has("cv"):
        epoch = f", at epoch {run.metrics[CHOSEN_EPOCH]:.0f}" if "fold1/loss" in run.metrics else ""
        _print_scores(f"Cross-validation, pooled over the folds{epoch}", run, "cv")
    if run.has("test"):
        _print_scores("Test set", run, "test")
        print(phrases.looks(run.looks()))
    if hint := shape_only_hint(run):
        print(hint)
    for caveat in phrases.run_caveats(run):
        print(caveat)
    study = run.store.client.get_experiment(run.experiment).name
    print(f"Run {run.id} in {study}. Register it with: ecgexp promote {run.id} --as NAME")


def _print_scores(heading: str, run: Run, part: str) -> None:
    predictions = run.beat_predictions(part)
    found, counts = estimates(predictions), support(predictions)
    print(f"\n{heading}: accuracy {phrases.with_limits(found['accuracy'])}, with 95 % intervals by patient")
    print_table(class_rows(found, counts))
    for note in phrases.thin_evidence(counts):
        print(note)
    if f"{part}/challenge_score" in run.metrics:
        score = estimates(predictions.by_recording())["macro_f1"]
        print(f"Challenge score, by recording: {phrases.with_limits(score)}")
