"""`ecgexp export`: a classifier's network as ONNX or LiteRT."""

import argparse
import re
from pathlib import Path

from ecgexp.cli.predict import MODEL_HELP, add_encoding, add_trust_code
from ecgexp.errors import EcgexpError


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
        help="compare on this file or folder; repeatable (default for beats: MIT-BIH 208 and 209)",
    )
    add("--lead", help="the lead of those recordings")
    add("--fs", type=float, metavar="HZ", help="their sampling rate, where they do not say")
    add("--unit", help="mV, uV or V, likewise")
    add_encoding(parser)


def run(arguments: argparse.Namespace) -> None:
    from ecgexp.examples.kind import FileOptions
    from ecgexp.experiments.export import description_path, export
    from ecgexp.inference.runtimes import FORMATS
    from ecgexp.registry.lookup import open_classifier

    if arguments.int8 and arguments.format != "litert":
        raise EcgexpError("--int8 is for LiteRT only. Use --format litert, or leave it out.")
    FORMATS[arguments.format].require()
    path = _output(arguments, FORMATS[arguments.format].suffix)
    classifier = open_classifier(arguments.model, arguments.trust_code)
    options = FileOptions(arguments.lead, arguments.fs, arguments.unit, arguments.encoding)
    agreement = export(classifier, arguments.check or [], options, arguments.format, arguments.int8, path)
    print(f"Wrote {path} ({path.stat().st_size / 1000:,.0f} kB) and {description_path(path)}.")
    checked = ", ".join(file.stem for file in arguments.check) if arguments.check else "MIT-BIH"
    print(f"Compared with the original on {checked}: {agreement}.")


def _output(arguments: argparse.Namespace, suffix: str) -> Path:
    name = re.sub(r"\W+", "-", arguments.model or "shipped").strip("-") or "classifier"
    out: Path = arguments.out or Path()
    if out.is_dir():
        return out / f"{name}{'-int8' if arguments.int8 else ''}{suffix}"
    # This also keeps a slip of the hand from replacing a recording.
    if out.suffix != suffix:
        raise EcgexpError(f"--out {out} does not end in {suffix}. Name such a file, or an existing folder.")
    return out
