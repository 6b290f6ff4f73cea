"""Spreads pieces of work over the cores. NumPy and SciPy let go of the interpreter while they compute."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cached_property
from typing import TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from ecgexp.runtime import allowed_cores

MOST_THREADS = 4
"""Each holds a piece in memory, and all take turns at the interpreter."""

Item = TypeVar("Item")
Result = TypeVar("Result")
_this_thread = threading.local()


def in_threads(
    function: Callable[[Item], Result], items: Iterable[Item], threaded: bool = True
) -> Iterator[Result]:
    """As `map`. It works only a few items ahead of the caller, so that results do not pile up."""
    items = list(items)
    if len(items) > 1:
        _keep_freed_memory()
    threads = min(allowed_cores(), MOST_THREADS, len(items))
    if threads < 2 or not threaded or getattr(_this_thread, "is_worker", False):
        for item in items:
            with _blas.on_one_thread():
                result = function(item)
            yield result
        return
    with _blas.on_one_thread():
        pool = ThreadPoolExecutor(threads, initializer=lambda: setattr(_this_thread, "is_worker", True))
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


def _keep_freed_memory() -> None:
    """Once glibc has freed a block this large, it reuses smaller ones and does not have them zeroed anew."""
    np.empty(31 << 20, np.uint8)


class _Blas:
    """BLAS's own threads would fight ours for the cores, and make the rounding depend on their number.

    Its limit holds for the whole process, so those who need it are counted.
    """

    def __init__(self) -> None:
        self._lock, self._users, self._limit = threading.Lock(), 0, ExitStack()

    @cached_property
    def _libraries(self) -> ThreadpoolController:
        return ThreadpoolController().select(user_api="blas")

    @contextmanager
    def on_one_thread(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._limit.enter_context(self._libraries.limit(limits=1))
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._limit.close()


_blas = _Blas()
