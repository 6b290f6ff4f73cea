"""Spreads many short jobs over processes, since threads would take turns at the interpreter.

A worker imports this module before it has limited its threads, so it must not import NumPy.
"""

import logging
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from logging.handlers import QueueHandler
from queue import SimpleQueue
from typing import Any, NoReturn, TypeVar

from ecgexp.errors import EcgexpError
from ecgexp.runtime import allowed_cores

ITEMS_PER_WORKER = 32
"""With fewer short recordings than this, a worker takes longer to start than it saves."""
MOST_WORKERS = 8

Item = TypeVar("Item")
Result = TypeVar("Result")
_log = logging.getLogger("ecgexp")


def in_processes(function: Callable[[Item], Result], items: Sequence[Item]) -> Generator[Result, None, None]:
    """As `map`, for a function that can be pickled. What it logs is logged here, in the items' order."""
    workers = min(allowed_cores(), MOST_WORKERS, len(items) // ITEMS_PER_WORKER)
    if workers < 2:
        yield from map(function, items)
        return
    others = set(multiprocessing.active_children())
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(workers, context, _start, (pickle.dumps(function),)) as pool:
        try:
            futures = [pool.submit(_run, item) for item in items][::-1]
            while futures:
                result, records = futures.pop().result()
                for record in records:
                    if (logger := logging.getLogger(record.name)).isEnabledFor(record.levelno):
                        logger.handle(record)
                yield result
        except BaseException as error:
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            if isinstance(error, BrokenProcessPool):
                raise EcgexpError(
                    "A worker process was ended, perhaps for lack of memory. The outputs so far are whole. "
                    "Set OMP_NUM_THREADS=1 to label one recording at a time."
                ) from None
            raise


class _Worker:
    """This process's part, if it is a worker."""

    function: Callable[[Any], Any]
    records: "SimpleQueue[logging.LogRecord]"
    busy = False


_worker = _Worker()


def _start(function: bytes) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides.
    signal.signal(signal.SIGTERM, _stop)
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    os.environ["OMP_NUM_THREADS"] = "1"
    if not sys.warnoptions and not os.environ.get("ECGEXP_DEBUG"):
        warnings.simplefilter("ignore")
    _worker.records = SimpleQueue()
    _log.addHandler(QueueHandler(_worker.records))
    _log.setLevel(logging.INFO)
    _worker.function = pickle.loads(function)


def _run(item: object) -> tuple[Any, list[logging.LogRecord]]:
    try:
        _worker.busy = True
        try:
            result = _worker.function(item)
        finally:
            _worker.busy = False
    except SystemExit:
        os._exit(1)  # The pool would take it for this item's failure, and go on.
    return result, [_worker.records.get() for _ in range(_worker.records.qsize())]


def _stop(*_: object) -> NoReturn:
    if _worker.busy:
        sys.exit()  # Unwinding removes a half-written file.
    os._exit(1)


def _stop_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)
