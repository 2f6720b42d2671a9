"""One visitor's use of a folder: their work is saved after each change, and each new briefing."""

import datetime as dt
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from epihedge.app.answers import Answer
from epihedge.app.draft import Draft
from epihedge.app.folder import SCENARIO_FILE, Folder
from epihedge.app.jobs import Job
from epihedge.app.scaling import scenario_text
from epihedge.app.work import History, Work
from epihedge.base.errors import InputError


@dataclass
class Keeping:
    """`known` is the folder's state when the visitor last loaded it or wrote to it.

    has_changed: whether somebody else has changed it since, which holds up any writing.
    fault: why the folder is behind the page, if it is.
    kept: the answer that was written last, or that `job` is writing.
    held: one that is not written, as the folder has a later one, unless its date `may_precede`.
    """

    folder: Folder
    visitor: str
    known: str = ""
    has_changed: bool = False
    fault: str = ""
    job: Job[str] | None = None
    kept: Answer | None = None
    held: Answer | None = None
    may_precede: dt.date | None = None
    _saved: object = None

    @contextmanager
    def _noting_faults(self) -> Iterator[None]:
        """A drive may be full or gone, and the work must go on without it."""
        try:
            yield
        except InputError as error:
            self.fault = error.message
        except OSError as error:
            self.fault = f"It cannot be read: {error.strerror}."

    def keep_briefing(
        self, work: Work, draft: Draft, answer: Answer | None, worker: Executor
    ) -> None:
        """Start to write the draft's answer, unless that is there already."""
        with self._noting_faults():
            if job := self.job:
                job.collect()
                if job.is_running:
                    return
                self.job, self.fault = None, job.error.message if job.error else ""
                self.known = job.result or self.folder.state()
            self.has_changed = self.folder.state() not in ("", self.known)
            self.held = None
            if not answer or answer is self.kept or self.has_changed or work.is_invented:
                return
            if (date := answer.briefing.date) != self.may_precede and date < (
                self.folder.latest or date
            ):
                self.held = answer
                return
            contents = {name: file.content for name, file in work.files_of(draft).items()}
            contents[SCENARIO_FILE] = scenario_text(draft).encode()
            write = partial(self.folder.keep, answer.briefing, contents)
            self.kept, self.job = answer, Job("Writing to the folder", write, None, worker)

    def keep_work(self, history: History) -> None:
        """A visitor who has only looked has no work, and must not displace somebody's who has."""
        now = (self.known, history.place, history.now)
        if now != self._saved and (self._saved or history.works[1:] or history.now.baseline):
            with self._noting_faults():
                self.folder.save_work(self.visitor, history, self.known)
                self._saved = now

    def try_again(self) -> None:
        if self.fault:
            self.kept, self.fault = None, ""
