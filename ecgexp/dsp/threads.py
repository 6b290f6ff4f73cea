"""Spreads pieces of work over the cores. NumPy and SciPy let go of the interpreter while they compute.

`Executor.map` and joblib both keep working while the caller is busy, so that a long recording's results would
pile up in memory.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from ecgexp.runtime import allowed_cores

MOST_THREADS = 4
"""Each holds a piece in memory, and all take turns at the interpreter."""
_THREAD_NAME = "ecgexp-piece"

Item = TypeVar("Item")
Result = TypeVar("Result")
_blas_lock = threading.Lock()
_blas_limit = ExitStack()
_blas_users = 0


def in_threads(
    function: Callable[[Item], Result], items: Iterable[Item], threaded: bool = True
) -> Iterator[Result]:
    """As `map`. It works only a few items ahead of the caller."""
    items = list(items)
    if len(items) > 1:
        # Once glibc has freed a block this large, it reuses smaller ones and does not have them zeroed anew.
        np.empty(31 << 20, np.uint8)
    threads = min(allowed_cores(), MOST_THREADS, len(items))
    is_nested = threading.current_thread().name.startswith(_THREAD_NAME)
    if threads < 2 or not threaded or is_nested:
        yield from map(_one_blas_thread()(function), items)
        return
    with _one_blas_thread():
        pool = ThreadPoolExecutor(threads, _THREAD_NAME)
        try:
            ahead: deque[Future[Result]] = deque()
            for item in items:
                ahead.append(pool.submit(function, item))
                if len(ahead) > 2 * threads:
                    yield ahead.popleft().result()
            while ahead:
                yield ahead.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """BLAS's own threads would fight ours for the cores, and make the rounding depend on their number.

    The limit holds for the whole process, so the last thread that needs it lifts it.
    """
    global _blas_users
    with _blas_lock:
        if not _blas_users:
            _blas_limit.enter_context(_blas_libraries().limit(limits=1))
        _blas_users += 1
    try:
        yield
    finally:
        with _blas_lock:
            _blas_users -= 1
            if not _blas_users:
                _blas_limit.close()


@cache
def _blas_libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
