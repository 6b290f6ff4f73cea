"""What a few answers are worth, with the reference annotations giving them in place of a person.

    python benchmarks/review.py score [--plot FILE]    SVDB's held-out half, with the shipped classifier
    python benchmarks/review.py fit                    writes ecgexp/reviewing/likeness.json; needs PyTorch
    python benchmarks/review.py day                    the time of an answer on a day's recording

`fit` uses MIT-BIH and SVDB's development half, each labelled by a classifier that learned from the other.
"""

import argparse
import resource
import tempfile
import time
from pathlib import Path

import numpy as np

import ecgexp
from ecgexp.evaluation.ec57 import pair_beats
from ecgexp.recordings.databases.location import data_folder
from ecgexp.recordings.formats.annotations import read_annotations

STEPS = (0, 1, 2, 3, 5, 10, 20, 40)
EC57 = {"N": "NLRB", "S": "AaJSejn", "V": "VEr", "F": "F", "Q": "/fQ?"}
CLASS_OF = {symbol: name for name, symbols in EC57.items() for symbol in symbols}


def headers(database, remainder=None):
    found = sorted(data_folder(database).glob("[0-9]*.hea"))
    return [path for path in found if remainder in (None, int(path.stem) % 2)]


def truth_of(header, samples, fs):
    """Return the class at each found beat, or "" for no beat, and the classes of all reference beats."""
    reference = read_annotations(header.with_suffix(".atr"), fs).beats()
    classes = np.array([CLASS_OF[symbol] for symbol in reference.symbols])
    partners, truth = pair_beats(reference.samples, samples, fs), np.full(len(samples), "")
    truth[partners[partners >= 0]] = classes[partners >= 0]
    return truth, classes


def counts(labels, truth, classes):
    """For S and V: right, labelled and true. As in EC57, a fusion or unknown beat is no false V."""
    called = {"S": (labels == "S") & (truth != "Q"), "V": (labels == "V") & ~np.isin(truth, ["F", "Q"])}
    return [
        [(called[name] & (truth == name)).sum(), called[name].sum(), (classes == name).sum()] for name in "SV"
    ]


def f1(totals):
    return 200 * totals[..., 0] / (totals[..., 1] + totals[..., 2])


def simulate(header, classifier):
    """Return the counts of the review and of the least certain beats, and the mistakes left, by step."""
    recording = ecgexp.read_recording(header)
    review = ecgexp.Review(recording, classifier)
    first = review.beats
    samples = first["sample"].to_numpy()
    truth, classes = truth_of(header, samples, recording.fs)
    plain, least_certain = first["label"].to_numpy(str), np.argsort(first["confidence"].to_numpy())
    found, mistakes = [], []
    for number in range(STEPS[-1] + 1):
        if number in STEPS:
            labels = review.beats.set_index("sample")["label"].reindex(samples, fill_value="").to_numpy(str)
            plain[least_certain[:number]] = truth[least_certain[:number]]
            found.append([counts(labels, truth, classes), counts(plain, truth, classes)])
            mistakes.append([review.mistakes_left, (labels != truth).sum()])
        sample = review.ask()
        review.answer(sample, truth[np.searchsorted(samples, sample)] or None)
    return found, mistakes


def score(plot):
    classifier = ecgexp.load_classifier()
    found, mistakes = map(
        np.array, zip(*(simulate(path, classifier) for path in headers("svdb", 1)), strict=True)
    )
    scores = f1(found.sum(axis=0))
    print(
        "| Answers | Review: S, V | Least certain: S, V | Mistakes left: estimated, true | Rank correlation |"
    )
    for place, (step, (ours, plain)) in enumerate(zip(STEPS, scores, strict=True)):
        estimated, true = mistakes[:, place].sum(axis=0)
        ranks = np.corrcoef(mistakes[:, place].argsort(axis=0).argsort(axis=0).T)[0, 1]
        cells = (
            f"{ours[0]:.1f}, {ours[1]:.1f} | {plain[0]:.1f}, {plain[1]:.1f} | {estimated:,.0f}, {true:,.0f}"
        )
        print(f"| {step} | {cells} | {ranks:.2f} |")
    if plot:
        draw(scores, plot)


def draw(scores, path):
    from matplotlib.figure import Figure

    figure = Figure((8, 3.2), layout="constrained")
    for place, axes in enumerate(figure.subplots(1, 2, sharey=True)):
        axes.plot(STEPS, scores[:, 0, place], "o-", label="ecgexp review")
        axes.plot(STEPS, scores[:, 1, place], "s--", label="The least certain beats alone")
        axes.set(title=f"{'SV'[place]} beats", xlabel="Simulated answers for each record", ylim=(60, 100))
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("F1 (%)")
    figure.axes[1].legend(loc="lower right")
    figure.savefig(path, dpi=110)


def day():
    """An answer, the next question and its page, on both leads of MIT-BIH's record 200 looped to 24 hours."""
    from ecgexp.examples.kind import FileOptions
    from ecgexp.experiments.review import of_files
    from ecgexp.reviewing.screen import screen

    source, length = data_folder("mitdb") / "200.hea", 650_000
    reference = read_annotations(source.with_suffix(".atr"), 360).beats()
    with tempfile.TemporaryDirectory() as scratch:
        header = Path(scratch, source.name)
        header.write_text(source.read_text().replace(f" {length}", f" {48 * length}"))
        header.with_suffix(".dat").write_bytes(48 * source.with_suffix(".dat").read_bytes())
        review = of_files([header], ecgexp.load_classifier(), FileOptions(), Path(scratch, "out")).review(
            "200"
        )
        sample, seconds = review.ask(), []
        for _ in range(100):
            nearest = np.abs(reference.samples - sample % length).argmin()
            started = time.perf_counter()
            review.answer(sample, CLASS_OF[reference.symbols[nearest]])
            sample = screen(review, None)["at"]
            seconds.append(time.perf_counter() - started)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    print(f"{len(review.start.samples):,} beats, 100 answers: median {np.median(seconds):.2f} s,", end=" ")
    print(f"slowest {max(seconds):.2f} s, {peak} MB.")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["score", "fit", "day"])
    parser.add_argument("--plot", type=Path)
    options = parser.parse_args()
    if options.what == "fit":
        from review_fit import fit

        fit()
    else:
        score(options.plot) if options.what == "score" else day()


if __name__ == "__main__":
    main()
