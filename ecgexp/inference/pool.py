"""Spreads many short jobs over processes, since threads would take turns at the interpreter.

joblib would not do: it stops a busy worker with SIGKILL, which leaves a half-written file, and it does not
pass log messages on. A worker imports this module before it has limited its threads, so it must not
import NumPy.
"""

import logging
import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from logging.handlers import QueueHandler
from queue import SimpleQueue
from typing import Any, TypeVar

from ecgexp.errors import EcgexpError
from ecgexp.runtime import allowed_cores

ITEMS_PER_WORKER = 32
"""With fewer short recordings than this, a worker takes longer to start than it saves."""
MOST_WORKERS = 8

Item = TypeVar("Item")
Result = TypeVar("Result")

# These two are used only in a worker.
_function: Callable[[Any], Any]
_records: SimpleQueue[logging.LogRecord] = SimpleQueue()


def in_processes(function: Callable[[Item], Result], items: Sequence[Item]) -> Generator[Result, None, None]:
    """As `map`, for a function that can be pickled. What it logs is logged here, in the items' order."""
    workers = min(allowed_cores(), MOST_WORKERS, len(items) // ITEMS_PER_WORKER)
    if workers < 2:
        yield from map(function, items)
        return
    others = set(multiprocessing.active_children())
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(workers, context, _start_worker, (pickle.dumps(function),)) as pool:
        try:
            futures = deque(pool.submit(_run, item) for item in items)
            while futures:
                result, records = futures.popleft().result()
                for record in records:
                    logger = logging.getLogger(record.name)
                    if logger.isEnabledFor(record.levelno):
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


def _start_worker(pickled_function: bytes) -> None:
    global _function
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides.
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    os.environ["OMP_NUM_THREADS"] = "1"
    logger = logging.getLogger("ecgexp")
    logger.addHandler(QueueHandler(_records))
    logger.setLevel(logging.INFO)
    _function = pickle.loads(pickled_function)


def _run(item: object) -> tuple[Any, list[logging.LogRecord]]:
    try:
        # Unwinding removes a half-written file. Between items, the signal just ends the process.
        signal.signal(signal.SIGTERM, lambda *_: sys.exit())
        try:
            result = _function(item)
        finally:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
    except SystemExit:
        os._exit(1)  # The pool would take it for this item's failure, and go on.
    return result, [_records.get() for _ in range(_records.qsize())]


def _stop_with_parent() -> None:
    parent = multiprocessing.parent_process()
    if parent:
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)
