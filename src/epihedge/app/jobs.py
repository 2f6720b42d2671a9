"""Long work on other threads, with its progress and a way to stop it."""

import logging
import threading
import traceback
from collections import Counter
from collections.abc import Callable, Hashable, Mapping
from concurrent.futures import Executor
from contextlib import nullcontext
from typing import Any, Generic, TypeVar

from epihedge.base import progress
from epihedge.base.errors import InputError
from epihedge.base.files import reading_only

Result = TypeVar("Result")


def explained(error: Exception) -> InputError:
    """Return an error to show. One that is ours goes to the log as well."""
    if isinstance(error, InputError):
        return error.with_traceback(None)  # Its frames would keep large tables alive.
    if isinstance(error, MemoryError):
        return InputError("The computer ran out of memory. Use fewer decisions.")
    logging.getLogger(__name__).error("".join(traceback.format_exception(error)))
    return InputError(f"Epihedge failed, through no fault of yours: {error!r}.")


class Job(Generic[Result]):
    """The work can read only `files`, if given. It ends with a `result`, an `error`, or cancelled.

    Its end shows only on `collect`, so that it cannot come while the page is half drawn.
    """

    def __init__(
        self,
        title: str,
        work: Callable[[], Result],
        files: Mapping[str, bytes] | None,
        worker: Executor,
    ) -> None:
        self.title, self.task, self.share_done = title, "Waiting", 0.0
        self.result: Result | None = None
        self.error: InputError | None = None
        self.is_running, self._stop = True, threading.Event()
        self._end: tuple[Result | None, InputError | None] | None = None
        worker.submit(self._run, work, files)

    def _tell(self, task: str, share_done: float) -> None:
        self.task, self.share_done = task, share_done

    def _run(self, work: Callable[[], Result], files: Mapping[str, bytes] | None) -> None:
        try:
            with (
                nullcontext() if files is None else reading_only(files),
                progress.reporting_to(self._tell),
                progress.stopping_on(self._stop),
            ):
                progress.report("", 0.0)
                self._end = work(), None
        except progress.Stopped:
            pass
        except Exception as error:
            self._end = None, explained(error)

    def collect(self) -> None:
        if self.is_running and self._end:
            (self.result, self.error), self.is_running = self._end, False

    @property
    def was_cancelled(self) -> bool:
        return self._stop.is_set()

    def cancel(self) -> None:
        if self.is_running:
            self.is_running = False
            self._stop.set()


class Jobs:
    """Jobs by their kind and by all that they depend on, so that an undo finds its answer waiting.

    Each round asks for the jobs that it wants, and then `tidy` stops the rest.
    """

    def __init__(self) -> None:
        self._jobs: dict[tuple[str, Hashable], Job[Any]] = {}  # the least lately wanted first
        self.wanted: list[Job[Any]] = []

    def collect(self) -> None:
        self.wanted = []
        for job in self._jobs.values():
            job.collect()

    def want(
        self, kind: str, key: Hashable, start: Callable[[], Job[Result]] | None
    ) -> Job[Result] | None:
        """Return the job that there is for this key, or else a new one if it may `start`."""
        job = self._jobs.pop((kind, key), None) or (start() if start else None)
        if job:
            self._jobs[kind, key] = job
            self.wanted.append(job)
        return job

    def give_up(self, job: Job[Any] | None) -> None:
        """Stop a job that is still running, so that a later round can start it again."""
        if job and job.is_running:
            self.wanted = [each for each in self.wanted if each is not job]

    def results(self, kind: str) -> list[Any]:
        """Return those of a kind, the most lately wanted first."""
        jobs = (job for (of, _), job in reversed(self._jobs.items()) if of == kind)
        return [job.result for job in jobs if job.result]

    def tidy(self, spare: int) -> None:
        """Keep so many results of each kind beyond those wanted. An answer holds a large policy."""
        kept: Counter[str] = Counter()
        for key, job in reversed(list(self._jobs.items())):
            if job not in self.wanted:
                kept[key[0]] += job.result is not None
                if job.result is None or kept[key[0]] > spare:
                    self._jobs.pop(key).cancel()

    def cancel(self) -> None:
        for job in self._jobs.values():
            job.cancel()

    def resume(self) -> None:
        """Forget what was cancelled or failed, so that it starts again."""
        self._jobs = {k: x for k, x in self._jobs.items() if not (x.was_cancelled or x.error)}
