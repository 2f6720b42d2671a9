"""A Dask cluster on this machine's loopback, for the length of one run.

The workers are spawned here and not by Dask's nannies, which take seconds to stop a busy worker
and restart those that Ctrl-C ends.
"""

import asyncio
import multiprocessing
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from multiprocessing.process import BaseProcess
from typing import Any

import dask.config
import distributed

from epihedge.base.errors import InputError
from epihedge.base.scratch import private_folder
from epihedge.studies.distributing.cluster import CLOSE_SECONDS, connected, dispatch, quiet_dask
from epihedge.studies.distributing.jobs import Finished, Jobs
from epihedge.studies.distributing.processes import become_worker, ctrl_c_held_back

_LOOPBACK = "127.0.0.1"
_START_SECONDS = 120.0
_CANNOT_START = 1  # Python's exit code for an uncaught exception.
# Dask opens an HTTP port even with no dashboard. These leave nothing to serve on it.
_NO_PAGES: dict[str, Any] = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}


def _serve(address: str, scratch: str) -> None:
    """Be a worker until killed."""
    become_worker()

    async def serve() -> None:
        async with distributed.Worker(
            address, host=_LOOPBACK, nthreads=1, memory_limit=0, local_directory=scratch
        ) as worker:
            await worker.finished()

    with quiet_dask(), dask.config.set(_NO_PAGES):
        asyncio.run(serve())


class _Workers:
    def __init__(self, count: int, address: str, scratch: str) -> None:
        self._count, self._arguments = count, (address, scratch)
        self._processes: list[BaseProcess] = []

    def tend(self) -> None:
        """Start as many workers as are missing, at first or after a death."""
        if any(process.exitcode == _CANNOT_START for process in self._processes):
            raise InputError(
                "A worker could not start; its error is above. In a script, put the call of "
                'sweep under `if __name__ == "__main__":`. Or leave out the workers.'
            )
        self._processes = [one for one in self._processes if one.exitcode in (None, _CANNOT_START)]
        while len(self._processes) < self._count:
            process = multiprocessing.get_context("spawn").Process(
                target=_serve, args=self._arguments, daemon=True
            )
            with ctrl_c_held_back():
                process.start()
                self._processes.append(process)

    def close(self) -> None:
        """Kill them. They write no results, so nothing is lost."""
        for process in self._processes:
            process.kill()
        for process in self._processes:
            process.join()


@contextmanager
def _scheduler(scratch: str) -> Iterator[str]:
    start: Any = distributed.LocalCluster
    with dask.config.set({**_NO_PAGES, "temporary-directory": scratch}):
        cluster = start(
            n_workers=0,
            host=_LOOPBACK,
            protocol="tcp://",
            silence_logs=False,
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0"},  # Not the usual 8787.
        )
    try:
        yield cluster.scheduler_address
    finally:
        with suppress(OSError):
            cluster.close(timeout=CLOSE_SECONDS)


def run_on_workers(jobs: Jobs, finished: Finished, count: int) -> None:
    from epihedge.compiled.threads import thread_count

    threads = max(thread_count() // count, 1)
    with (
        quiet_dask(),
        private_folder() as scratch,
        _scheduler(str(scratch)) as address,
        connected(address, _START_SECONDS) as client,
        closing(_Workers(count, address, str(scratch))) as workers,
    ):
        dispatch(client, jobs, finished, threads, workers.tend)
