"""`ecgexp serve`: a classifier behind MLflow's scoring server."""

import argparse
import logging

from ecgexp.cli.predict import MODEL_HELP, add_trust_code
from ecgexp.errors import EcgexpError

MAX_REQUEST_MB = 4000
"""More than can be answered within the server's time limit."""
log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", nargs="?", metavar="MODEL", help=MODEL_HELP)
    add_trust_code(parser)
    parser.add_argument("--host", default="127.0.0.1", help="default: 127.0.0.1, this machine only")
    parser.add_argument("--port", type=int, default=5001, help="default: 5001; 0 takes any free port")
    parser.add_argument(
        "--max-request-mb",
        type=float,
        default=MAX_REQUEST_MB,
        metavar="MB",
        help="refuse larger requests with status 413; default: %(default)s",
    )
    parser.epilog = 'POST {"inputs": {"signal": [...], "fs": 360}} as application/json to /invocations.'


def run(arguments: argparse.Namespace) -> None:
    from ecgexp.examples.example_kinds import kind_of
    from ecgexp.registry.lookup import open_classifier
    from ecgexp.serving.listening import listen
    from ecgexp.serving.scoring import serve

    if not arguments.max_request_mb > 0:
        raise EcgexpError(
            f"--max-request-mb {arguments.max_request_mb:g} would refuse everything. Give more than 0."
        )
    with listen(arguments.host, arguments.port) as listener:
        classifier = open_classifier(arguments.model, arguments.trust_code)
        for warning in kind_of(classifier.description).caveats(classifier.description):
            log.warning("%s", warning)
        serve(classifier, listener, arguments.max_request_mb)
