"""`ecgexp review`: correct labels in a browser, one question at a time."""

import argparse
import shlex
from contextlib import suppress
from pathlib import Path

from ecgexp.cli.predict import add_encoding, add_trust_code
from ecgexp.errors import EcgexpError


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "paths",
        nargs="*",
        type=Path,
        metavar="FILE",
        help="a file in any format that is read, a folder of them, or a database's record such as mitdb:119",
    )
    add(
        "--doubts",
        metavar="STUDY",
        help="in place of files, the annotations that this study's or run's out-of-fold predictions doubt",
    )
    add("--task", help="with --doubts, one of the study's tasks, such as dataset.scheme=7")
    add(
        "--out",
        type=Path,
        default=Path("corrected"),
        metavar="FOLDER",
        help="for the answers and the saved recordings (default: %(default)s)",
    )
    add("--model", help="NAME, NAME@alias, NAME/version or a folder (default: the shipped classifier)")
    add_trust_code(parser)
    add("--lead", help="the lead to label, as for predict; the others are drawn too")
    add("--fs", type=float, metavar="HZ", help="the sampling rate, where the file does not say")
    add("--unit", help="mV, uV, V or counts, where the file does not say")
    add_encoding(parser)
    add("--port", type=int, default=5002, help="default: %(default)s; 0 takes any free port")
    add("--no-browser", action="store_true", help="only print the address")


def run(arguments: argparse.Namespace) -> None:
    from ecgexp.config.record_names import record_path
    from ecgexp.examples.kind import FileOptions
    from ecgexp.experiments.review import alone_in, of_doubts, of_files
    from ecgexp.registry.lookup import open_classifier
    from ecgexp.reviewing.server import serve
    from ecgexp.serving.listening import listen, open_browser

    if bool(arguments.paths) == bool(arguments.doubts):
        raise EcgexpError("Name the recordings to review, or else a study with --doubts.")
    for flag in ("model", "lead", "fs", "unit", "encoding") if arguments.doubts else ("task",):
        if getattr(arguments, flag):
            raise EcgexpError(
                f"--{flag} has no effect {'with' if arguments.doubts else 'without'} --doubts. Leave it out."
            )
    folder = arguments.out.expanduser()
    with listen("127.0.0.1", arguments.port) as listener:
        if arguments.doubts:
            workspace = of_doubts(arguments.doubts, arguments.task, folder)
        else:
            options = FileOptions(arguments.lead, arguments.fs, arguments.unit, arguments.encoding)
            classifier = open_classifier(arguments.model, arguments.trust_code)
            workspace = of_files([*map(record_path, arguments.paths)], classifier, options, folder)
        with alone_in(folder):
            if len(workspace.entries) == 1:  # Among several, the page says what is wrong with one.
                workspace.review(*workspace.entries).ask()
            address = f"http://127.0.0.1:{listener.getsockname()[1]}/"
            print(
                f"The review is at {address}\nAnswers are kept in {folder}. Ctrl-C saves and stops.",
                flush=True,
            )
            if not arguments.no_browser:
                open_browser(address)
            with suppress(KeyboardInterrupt):
                serve(workspace, listener)
            if workspace.save():
                print(f"Train on it: ecgexp train dataset=folder {shlex.quote(f'dataset.path={folder}')}")
