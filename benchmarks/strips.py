"""What a classifier makes of CinC 2017's handheld strips, by their label.

    python benchmarks/strips.py [--model NAME] [--records even_b]

A strip counts as fibrillation when over half of its beats are AF. Intervals are Wilson's, at 95 %.
"""

import argparse
from functools import partial

import pandas as pd
from scipy.stats import binomtest

from ecgexp.beats.selection import Selection
from ecgexp.config.compose import complete, compose
from ecgexp.config.translate import to_recipe
from ecgexp.errors import EcgexpError
from ecgexp.inference.labelling import label_recording
from ecgexp.inference.pool import in_processes
from ecgexp.registry.lookup import open_classifier

LABELS = {"N": "normal", "A": "fibrillation", "O": "other", "~": "noisy"}


def findings(classifier, recording):
    try:
        found = label_recording(recording, classifier)
    except EcgexpError:
        return {"Unreadable in part or whole": True, "Refused": True}
    return {
        "With a V beat": "V" in found.labels,
        "With an S beat": "S" in found.labels,
        "Fibrillation": found.fibrillating is not None and found.fibrillating.mean() > 0.5,
        "Pause or V run": any(event.kind in ("pause", "ventricular_run") for event in found.events),
        "Unreadable in part or whole": bool(found.unreadable),
        "Refused": False,
    }


def cell(flags):
    low, high = binomtest(int(flags.sum()), len(flags)).proportion_ci(method="wilson")
    return f"{100 * flags.mean():.1f} ({100 * low:.1f}–{100 * high:.1f})"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--model")
    parser.add_argument("--records", default="even_b", help="odd is the test set")
    options = parser.parse_args()
    source = to_recipe(complete(compose(["dataset=cinc2017"]))).data.selections[0].source
    database = source.open()
    strips = [database.read(name) for name in Selection(source, (options.records,)).resolve(database)]
    rows = list(in_processes(partial(findings, open_classifier(options.model)), strips))
    table = pd.DataFrame(rows, index=[strip.label for strip in strips]).eq(True)
    print(f"| Label | Strips | {' | '.join(table)} |\n" + "|---" * (2 + table.shape[1]) + "|")
    for symbol, name in LABELS.items():
        rows = table.loc[[symbol]]
        print(f"| {name} | {len(rows):,} | {' | '.join(cell(rows[column]) for column in rows)} |")


if __name__ == "__main__":
    main()
