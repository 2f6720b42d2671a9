"""Hand jobs to a Dask scheduler. Workers need no shared disk: this process saves the results."""

import logging
import math
import pickle
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

import distributed
from distributed.comm.addressing import get_address_host

from epihedge.base.errors import InputError
from epihedge.base.text import plain, shown
from epihedge.planning.release import release
from epihedge.studies.distributing.jobs import Finished, Jobs
from epihedge.studies.distributing.worker import work

CONNECT_SECONDS = 5.0
CLOSE_SECONDS = 0.5
MOST_SECONDS_WITHOUT_WORKERS = 600.0
_POLL_SECONDS = 0.02
_CENSUS_SECONDS = 0.5
# No question may block the loop for long, since it also has to notice deaths.
_REPLY_SECONDS = 2.0
_INSTALL = "Install the same Epihedge on the scheduler and every worker, and restart them."

_log = logging.getLogger("epihedge")


@contextmanager
def quiet_dask() -> Iterator[None]:
    """Faults reach the user as errors or failed jobs, so Dask's tracebacks add only noise."""
    names = ("distributed", "distributed.client", "tornado.application")
    loggers = [logging.getLogger(name) for name in names]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


class _Client(distributed.Client):
    def __del__(self) -> None:
        """Dask's own finaliser hangs, and then prints a traceback, if connecting raised."""


@contextmanager
def connected(address: str, seconds: float) -> Iterator[Any]:
    connect: Any = _Client  # Dask's own annotations are too few to check against.
    try:
        client = connect(address, timeout=seconds, set_as_default=False)
    except Exception as error:  # A bad address raises many kinds.
        reason = "nothing answers there" if isinstance(error, OSError) else str(error)
        raise InputError(
            f"Cannot reach a Dask scheduler at {shown(address)}: {reason}. Give the address that "
            "`dask scheduler` prints, as tcp://HOST:PORT, or use --workers N."
        ) from error
    try:
        yield client
    finally:
        with suppress(OSError):
            client.close(timeout=CLOSE_SECONDS)


def _require_same_release(worker: str, theirs: str) -> None:
    if theirs != release():
        raise InputError(
            f"The worker at {worker} has Epihedge {theirs}, but this is {release()}, and their "
            f"numbers may differ. {_INSTALL}"
        )


def _result_of(future: Any) -> dict[str, Any] | str | None:
    """Return a job's result or fault, or None if it has not arrived yet."""
    if not future.done():
        return None
    try:
        reply = future.result(timeout=_REPLY_SECONDS)
    except TimeoutError:  # If its worker died just now, Dask runs it again.
        return None
    except distributed.KilledWorker:
        return (
            "Each worker that took this job died, perhaps for lack of memory. Use fewer "
            "workers, or lower method.memory_gb or the grid's size."
        )
    except (OSError, CancelledError):
        raise
    except Exception as error:  # A job's own faults come back as text, so this is the set-up.
        raise InputError(
            plain(f"The cluster cannot run a job. {_INSTALL} Dask says: {error}")
        ) from error
    _require_same_release(reply["worker"], reply["release"])  # It may have joined late.
    result: dict[str, Any] | str = reply["result"]
    return result


class _Census:
    """How many jobs each machine can take at once. Workers come and go."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._slots: Counter[str] = Counter()
        self._count_time, self._staffed_time = -math.inf, time.monotonic()

    def slots_by_host(self) -> Counter[str]:
        if self._client.status != "running":
            raise ConnectionError
        if (now := time.monotonic()) >= self._count_time + _CENSUS_SECONDS:
            with suppress(TimeoutError):
                by_worker = self._client.nthreads(callback_timeout=_REPLY_SECONDS)
                self._slots, self._count_time = Counter(), now
                for worker, slots in by_worker.items():
                    self._slots[get_address_host(worker)] += slots
        if self._slots:
            self._staffed_time = now
        elif now > self._staffed_time + MOST_SECONDS_WITHOUT_WORKERS:
            raise InputError(
                f"The scheduler has had no workers for {MOST_SECONDS_WITHOUT_WORKERS / 60:g} "
                "minutes. Start some with `dask worker ADDRESS`, and run the same command again."
            )
        return self._slots


def dispatch(
    client: Any,
    jobs: Jobs,
    finished: Finished,
    threads: int | None = None,
    tend_workers: Callable[[], None] = lambda: None,
) -> None:
    """Keep every worker busy, with no job queued behind another.

    Dask blames a worker's death on all of its tasks, so a queued job could fail for another's
    fault. Without `threads`, each worker finds its own share of its machine.
    """
    waiting, running, census = deque(jobs), dict[str, Any](), _Census(client)
    while waiting or running:
        tend_workers()
        slots = census.slots_by_host()
        shared = {"release": release(), "threads": threads, "slots_by_host": dict(slots)}
        while waiting and len(running) < slots.total():
            order = shared | {
                "job": pickle.dumps(jobs[waiting[0]]),
                "jobs": len(waiting) + len(running),
            }
            running[waiting.popleft()] = client.submit(work, order, pure=False)
        for job_id in list(running):
            if (result := _result_of(running[job_id])) is not None:
                del running[job_id]
                finished(job_id, result)
        time.sleep(_POLL_SECONDS)


def _require_fit_workers(client: Any) -> None:
    try:
        releases = client.run(release, on_error="return")
    except (ImportError, AttributeError) as error:
        raise InputError(f"The cluster lacks this Epihedge: {error}. {_INSTALL}") from error
    for worker, theirs in releases.items():
        if isinstance(theirs, str):
            _require_same_release(worker, theirs)
        elif not isinstance(theirs, OSError):  # One that has just died is no obstacle.
            raise InputError(f"The worker at {worker} lacks this Epihedge: {theirs}. {_INSTALL}")
    if not releases:
        _log.info("The scheduler has no workers yet. Waiting for `dask worker ADDRESS`.")


def run_on_scheduler(jobs: Jobs, finished: Finished, address: str) -> None:
    with quiet_dask(), connected(address, CONNECT_SECONDS) as client:
        try:
            _require_fit_workers(client)
            dispatch(client, jobs, finished)
        except InputError:
            raise
        except Exception as error:
            if client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
            raise InputError(
                f"Lost the scheduler at {shown(address)}. Start it again and run the same command, "
                "which goes on from what was saved."
            ) from error
