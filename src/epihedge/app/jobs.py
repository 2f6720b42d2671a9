"""Long work on another thread, with its progress and a way to stop it."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Generic, TypeVar

from epihedge.app.opening import Files
from epihedge.base import progress
from epihedge.base.errors import InputError
from epihedge.base.files import reading_only

Result = TypeVar("Result")


class Job(Generic[Result]):
    """The work can read no file but `files`. It ends with a `result`, an `error`, or cancelled."""

    def __init__(
        self, title: str, work: Callable[[], Result], files: Files, worker: Executor
    ) -> None:
        self.title, self.task, self.share_done = title, "Waiting", 0.0
        self.result: Result | None = None
        self.error: InputError | None = None
        self._stop, self._is_done = threading.Event(), False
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
                result = work()
                progress.stop_if_asked()
            self.result = result
        except progress.Stopped:
            pass
        except InputError as error:
            self.error = error.with_traceback(None)  # Its frames would keep large tables alive.
        except MemoryError:
            self.error = InputError("The computer ran out of memory. Use fewer decisions.")
        except Exception as error:
            logging.getLogger(__name__).exception("%s failed: %r", self.title, error)
            self.error = InputError(f"Epihedge failed, through no fault of yours: {error!r}.")
        finally:
            self._is_done = True

    @property
    def is_running(self) -> bool:
        return not (self._is_done or self._stop.is_set())

    @property
    def was_cancelled(self) -> bool:
        return self._stop.is_set() and self.result is None

    def cancel(self) -> None:
        if not self._is_done:
            self._stop.set()
