"""Picks the command, and turns a user's mistake into a short message."""

import argparse
import atexit
import gc
import os
import sys
import warnings
from importlib import import_module
from typing import NoReturn

from ecgexp import __version__
from ecgexp.cli.hydra_flags import spelled_out
from ecgexp.errors import explain
from ecgexp.messages import showing_messages
from ecgexp.passwords import hide_passwords
from ecgexp.runtime import allow_local_modules, keep_libraries_quiet

# Each command is a module of this package with `configure(parser)` and `run(arguments) -> int | None`.
# Only the chosen one is imported, which keeps start-up short.
COMMANDS = {
    "train": "train one configuration, or with -m run a study",
    "ui": "open the MLflow UI on the store",
    "report": "rank a study's trials and write its report page",
    "studies": "list the studies and what is running, or delete one",
    "compare": "say whether two results differ by more than noise",
    "promote": "register a study's winner or a run, and make it champion if it passes the gate",
    "rollback": "restore a name's previous champion",
    "models": "list registered versions and their aliases",
    "predict": "label recordings, beat by beat or as whole records",
    "review": "correct the labels of recordings in a browser, and save them for training",
    "evaluate": "score a model on a database, from the raw signal",
    "score": "compare annotation files beat by beat (ANSI/AAMI EC57)",
    "serve": "serve a champion over HTTP",
    "export": "write a model as ONNX or LiteRT",
    "repeat": "run a logged run again from its config",
    "data": "fetch a database, count its examples and patients, or export its beats",
}
_LIBRARY_NOTICES = (
    ".*Any type hint is inferred as AnyType",  # MLflow, of one of its own classes.
    r"\s*Warning. tf.lite.Interpreter is deprecated",  # TensorFlow's converter, of TensorFlow's interpreter.
    "starlette.middleware.wsgi is deprecated",  # Starlette, of a part that MLflow's server uses.
)


def main() -> NoReturn:
    keep_libraries_quiet()
    if not sys.warnoptions:
        for message in _LIBRARY_NOTICES:
            warnings.filterwarnings("ignore", message, UserWarning)
    try:
        with showing_messages():
            status = dispatch(sys.argv[1:])
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        status = 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 141
    except Exception as error:
        if os.environ.get("ECGEXP_DEBUG"):
            raise
        from ecgexp.extensions.parts import own_traceback  # It imports NumPy, which --help does without.

        print(hide_passwords(f"{own_traceback(error)}Error: {explain(error)}"), file=sys.stderr)
        status = 1
    atexit.register(gc.freeze)  # Collecting the libraries' objects one last time takes up to a second.
    sys.exit(status)


def dispatch(argv: list[str]) -> int:
    allow_local_modules()
    asked = [place for place, word in enumerate(argv) if word in ("-sc", "--shell-completion")]
    if asked:
        from ecgexp.cli.completion import shell_completion

        shell_completion(argv[asked[0] + 1 :], COMMANDS)
        return 0
    parser = argparse.ArgumentParser(
        prog="ecgexp",
        description="Hyperparameter studies of ECG classifiers. Research software, not a medical device.",
        epilog="commands:\n" + "\n".join(f"  {name:<10}{text}" for name, text in COMMANDS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"ecgexp {__version__}")
    parser.add_argument("command", choices=COMMANDS, metavar="COMMAND", help="see `ecgexp COMMAND --help`")
    name = parser.parse_args(argv[:1] or ["--help"]).command
    command = import_module(f"ecgexp.cli.{name}")
    parser = argparse.ArgumentParser(
        prog=f"ecgexp {name}",
        description=COMMANDS[name],
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    command.configure(parser)
    words = spelled_out(argv[1:]) if name == "train" else argv[1:]
    return command.run(parser.parse_intermixed_args(words)) or 0
