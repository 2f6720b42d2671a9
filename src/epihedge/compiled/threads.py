"""Share work between threads, in pieces small enough for Ctrl-C to get through."""

import math
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

import numba

from epihedge.base import progress
from epihedge.base.container import usable_cores

Result = TypeVar("Result")

_LEAST_SHARE_OF_A_PIECE = 0.25
_sharing = threading.local()


def most_threads() -> int:
    """Return NUMBA_NUM_THREADS, which is by default the number of cores."""
    return int(numba.config.NUMBA_NUM_THREADS)


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    """Limit the work that this thread shares out within the block."""
    before = numba.get_num_threads()
    numba.set_num_threads(min(count, most_threads()))
    try:
        yield
    finally:
        numba.set_num_threads(before)


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(most_threads(), thread_name_prefix="epihedge")


if hasattr(os, "register_at_fork"):  # A forked child inherits the pool but not its threads.
    os.register_at_fork(after_in_child=_pool.cache_clear)


def thread_count() -> int:
    """Follow NUMBA_NUM_THREADS or numba.set_num_threads, up to the usable cores."""
    if getattr(_sharing, "active", False):
        return 1
    return min(int(numba.get_num_threads()), usable_cores())


def even_piece_size(count: int, seconds_each: float, most_seconds: float) -> int:
    """Return a size that cuts work into an even number of like pieces, unless there is little."""
    seconds = count * seconds_each
    if seconds < _LEAST_SHARE_OF_A_PIECE * most_seconds:
        return count
    return math.ceil(count / (2 * math.ceil(seconds / (2 * most_seconds))))


def in_pieces(
    work: Callable[[int, int], Result], count: int, piece_size: int, task: str | None = None
) -> list[Result]:
    """Return work(first, last) for consecutive pieces of range(count), in order.

    The pieces do not depend on the number of threads, so neither do the results.
    """
    progress.stop_if_asked()
    piece_size = max(1, piece_size)
    if count <= piece_size:
        return [work(0, count)]
    firsts = range(0, count, piece_size)
    waiting = deque(firsts)
    results: dict[int, Result] = {}

    def drain() -> None:
        was_active = getattr(_sharing, "active", False)
        _sharing.active = True
        try:
            while True:
                try:
                    first = waiting.popleft()
                except IndexError:
                    return
                results[first] = work(first, min(first + piece_size, count))
                progress.stop_if_asked()
                if task:
                    progress.report(task, len(results) / len(firsts))
        finally:
            waiting.clear()  # After a failure or an interrupt, the other threads stop too.
            _sharing.active = was_active

    helpers = [_pool().submit(drain) for _ in range(min(thread_count(), len(firsts)) - 1)]
    drain()
    for helper in helpers:
        if not helper.cancel():
            helper.result()
    if task:
        progress.report(task, 1.0)
    return [results[first] for first in firsts]
