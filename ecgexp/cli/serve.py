"""`ecgexp serve`: a classifier behind MLflow's scoring server."""

import argparse
import logging

from ecgexp.cli.predict import MODEL_HELP, add_trust_code

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", nargs="?", metavar="MODEL", help=MODEL_HELP)
    add_trust_code(parser)
    parser.add_argument("--host", default="127.0.0.1", help="default: 127.0.0.1, this machine only")
    parser.add_argument("--port", type=int, default=5001, help="default: 5001; 0 takes any free port")
    parser.epilog = 'POST {"inputs": {"signal": [...], "fs": 360}} as application/json to /invocations.'


def run(arguments: argparse.Namespace) -> None:
    from ecgexp.inference.summary import caveats
    from ecgexp.registry.lookup import open_classifier
    from ecgexp.serving.scoring import listen, serve

    with listen(arguments.host, arguments.port) as listener:
        classifier = open_classifier(arguments.model, arguments.trust_code)
        for warning in caveats(classifier.description):
            log.warning("%s", warning)
        serve(classifier, listener)
