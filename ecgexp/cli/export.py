"""`ecgexp export`: a classifier's network as ONNX or LiteRT."""

import argparse
import logging
import re
from functools import partial
from pathlib import Path

from ecgexp.cli.predict import MODEL_HELP, add_trust_code
from ecgexp.errors import EcgexpError

log = logging.getLogger(__name__)

# Both are in DS1, and between them rich in ventricular, fusion and supraventricular beats.
CHECK_RECORDS = ("208", "209")


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", nargs="?", metavar="MODEL", help=MODEL_HELP)
    add_trust_code(parser)
    add("--format", required=True, choices=("onnx", "litert"))
    add("--int8", action="store_true", help="quantise weights and activations (LiteRT only)")
    add("--out", type=Path, metavar="FILE", help="default: ./MODEL.onnx or ./MODEL.tflite")
    add(
        "--check",
        type=Path,
        action="append",
        metavar="RECORDING",
        help=f"compare on its beats; repeatable (default: MIT-BIH {' and '.join(CHECK_RECORDS)})",
    )
    add("--lead", help="the lead of those recordings")
    add("--fs", type=float, metavar="HZ", help="their sampling rate, where they do not say")


def run(arguments: argparse.Namespace) -> None:
    from ecgexp.beats.channels import read_file
    from ecgexp.beats.preparation import Inputs
    from ecgexp.inference.export import MOST_BEATS, description_path, export
    from ecgexp.inference.runtimes import FORMATS
    from ecgexp.inference.summary import caveats
    from ecgexp.recordings.formats.reading import read_recording
    from ecgexp.recordings.recording import Recording
    from ecgexp.registry.lookup import open_classifier

    if arguments.int8 and arguments.format != "litert":
        raise EcgexpError("--int8 is for LiteRT only. Use --format litert, or leave it out.")
    FORMATS[arguments.format].require()
    path = _output(arguments, FORMATS[arguments.format].suffix)
    classifier = open_classifier(arguments.model, arguments.trust_code)
    checked: list[Recording] | Inputs
    if classifier.description.table:
        from ecgexp.inference.tables import table_inputs

        if len(arguments.check or ()) != 1:
            raise EcgexpError(
                "This classifier labels tables. Name one to check the export on, with --check FILE."
            )
        checked = table_inputs(arguments.check[0], classifier.description)
        checked, names = checked.take(slice(None, None, len(checked.beat) // MOST_BEATS + 1)), arguments.check
    else:
        read, leads = partial(read_recording, fs=arguments.fs), classifier.description.preparation.leads
        checked = [
            read_file(file, read, arguments.lead, leads) for file in arguments.check or _default_check()
        ]
        names = [recording.name for recording in checked]
    for warning in caveats(classifier.description):
        log.warning("%s", warning)
    agreement = export(classifier, checked, arguments.format, arguments.int8, path)
    print(f"Wrote {path} ({path.stat().st_size / 1000:,.0f} kB) and {description_path(path)}.")
    print(f"Compared with the original on {', '.join(map(str, names))}: {agreement}.")


def _output(arguments: argparse.Namespace, suffix: str) -> Path:
    name = re.sub(r"\W+", "-", arguments.model or "shipped").strip("-") or "classifier"
    out: Path = arguments.out or Path()
    if out.is_dir():
        return out / f"{name}{'-int8' if arguments.int8 else ''}{suffix}"
    # This also keeps a slip of the hand from replacing a recording.
    if out.suffix != suffix:
        raise EcgexpError(f"--out {out} does not end in {suffix}. Name such a file, or an existing folder.")
    return out


def _default_check() -> list[Path]:
    from ecgexp.recordings.databases.location import data_folder

    files = [data_folder("mitdb") / f"{record}.hea" for record in CHECK_RECORDS]
    if not all(file.is_file() for file in files):
        raise EcgexpError(
            "An export is checked on real beats, and MIT-BIH is not on this machine. "
            "Name a recording with --check FILE, or run `ecgexp data fetch mitdb`."
        )
    return files
