"""Long work on another thread, with its progress and a way to stop it."""

import logging
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Generic, TypeVar

from epihedge.app.opening import Files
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
    """The work can read no file but `files`. It ends with a `result`, an `error`, or cancelled.

    Its end shows only on `collect`, so that it cannot come while the page is half drawn.
    """

    def __init__(
        self, title: str, work: Callable[[], Result], files: Files, worker: Executor
    ) -> None:
        self.title, self.task, self.share_done = title, "Waiting", 0.0
        self.result: Result | None = None
        self.error: InputError | None = None
        self.is_running, self._stop = True, threading.Event()
        self._end: tuple[Result | None, InputError | None] | None = None
        worker.submit(self._run, work, files)

    def _tell(self, task: str, share_done: float) -> None:
        self.task, self.share_done = task, share_done

    def _run(self, work: Callable[[], Result], files: Files) -> None:
        try:
            with (
                reading_only(files),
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
