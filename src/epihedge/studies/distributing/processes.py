"""Processes on this machine, which need no Dask."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from importlib import import_module
from multiprocessing import resource_tracker
from typing import Any

from epihedge.base.errors import InputError
from epihedge.studies.distributing.jobs import Finished, Job, Jobs, attempt

_MOST_ON_WINDOWS = 61
_THREAD_LIMITS = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(0)


def become_worker() -> None:
    """Leave Ctrl-C to the parent, and end when it does, however it ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


@contextmanager
def ctrl_c_held_back() -> Iterator[None]:
    """A child inherits the block, so a terminal's Ctrl-C cannot hit it while it starts up."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # Its first start would lift the block.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def _one_thread_each() -> Iterator[None]:
    before = {name: os.environ.get(name) for name in _THREAD_LIMITS}
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
    try:
        yield
    finally:
        for name, value in before.items():
            os.environ.pop(name)
            os.environ.update({} if value is None else {name: value})


def _load(module: str) -> None:
    import_module(module)


def _work(job: Job, count: int) -> dict[str, Any] | str:
    from epihedge.studies.distributing.shares import memory_share_gb

    return attempt(job, memory_share_gb(count, 1, None))


class Processes:
    """They start at once and load the jobs' `module`, while the caller gets the jobs ready."""

    def __init__(self, count: int, module: str) -> None:
        self._count = min(count, _MOST_ON_WINDOWS)
        self._before = set(multiprocessing.active_children())
        spawn = multiprocessing.get_context("spawn")
        with _one_thread_each(), ctrl_c_held_back():
            self._pool = ProcessPoolExecutor(self._count, spawn, become_worker)
            for _ in range(self._count):
                self._pool.submit(_load, module)

    def run(self, jobs: Jobs, finished: Finished) -> None:
        waiting, running = deque(jobs), dict[Future[Any], str]()
        try:
            while waiting or running:
                while waiting and len(running) < 2 * self._count:
                    job_id = waiting.popleft()
                    running[self._pool.submit(_work, jobs[job_id], self._count)] = job_id
                for future in wait(running, 1.0, FIRST_COMPLETED).done:
                    finished(running.pop(future), future.result())
        except BrokenProcessPool:
            raise InputError(
                "A worker died, perhaps for lack of memory. Run the same command again, which goes "
                "on from what was saved. NUMBA_NUM_THREADS=1 keeps to one process."
            ) from None

    def close(self) -> None:
        """Kill them. They write no results, so nothing is lost."""
        for process in set(multiprocessing.active_children()) - self._before:
            process.kill()
        self._pool.shutdown(cancel_futures=True)
