"""One visitor: their work, what has been worked out from it, and what is under way."""

import datetime as dt
from collections.abc import Callable, Hashable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

from epihedge.app import answers
from epihedge.app.answers import Answer, Reading
from epihedge.app.draft import Draft
from epihedge.app.jobs import Job, Jobs
from epihedge.app.keeping import Keeping
from epihedge.app.schedule import Schedule, schedule_of
from epihedge.app.uploads import Changed, with_invented
from epihedge.app.what_ifs import Difference, differences
from epihedge.app.work import History, Work
from epihedge.base.errors import InputError
from epihedge.cases import AmbiguousCases, CaseSeries, Question
from epihedge.studies.backtesting import Backtest
from epihedge.studies.briefing.records import Record
from epihedge.studies.synthetic_data import SyntheticData, synthetic_outbreak

Result = TypeVar("Result")

STEPS = ("cases", "scenario", "advice", "schedule", "backtest", "download")
_GIVING = STEPS[:2]
_SPARE_RESULTS = 2


class Workers(NamedTuple):
    """All visitors share these. Each has one thread, as a plan already uses every core."""

    reading: Executor
    planning: Executor


class Notice(NamedTuple):
    """What the last action did, or why it failed. `offers` is an action to show beside it."""

    text: str = ""
    is_fault: bool = False
    offers: str = ""


class Advice(NamedTuple):
    """The two jobs that answer a draft."""

    first_look: Job[Answer | None] | None = None
    full: Job[Answer | None] | None = None

    @property
    def error(self) -> InputError | None:
        return self.full.error if self.full else None

    @property
    def final(self) -> Answer | None:
        return self.full.result if self.full else None

    @property
    def best(self) -> Answer | None:
        """The full answer, or until then the first look."""
        return self.final or (
            self.first_look.result if self.first_look and not self.error else None
        )


class SessionState:
    """Actions only change the `history`. `advance` then starts and stops the jobs to suit."""

    def __init__(self, visitor: str, start: Work, workers: Workers) -> None:
        self.visitor, self.start, self.history = visitor, start, History(start)
        self.step, self.notice = STEPS[0], Notice()
        self.keeping: Keeping | None = None
        self.jobs, self._workers = Jobs(), workers
        self.inventing: Job[SyntheticData] | None = None
        self.reading: Job[Reading] | None = None
        self.advice, self.baseline_advice = Advice(), Advice()
        self.trial: Job[dict[str, Any]] | None = None
        self.replay: Job[Backtest] | None = None
        self.last_briefing: Record | None = None

    @property
    def work(self) -> Work:
        return self.history.now

    @property
    def draft(self) -> Draft:
        return self.work.draft

    @property
    def what_ifs(self) -> list[Difference]:
        return differences(self.work.baseline, self.draft)

    @property
    def series(self) -> CaseSeries | None:
        return self.reading.result.series if self.reading and self.reading.result else None

    @property
    def is_read(self) -> bool:
        return self.series is not None and self.series.dated

    @property
    def goes_on_to(self) -> dt.date | None:
        return self.reading.result.goes_on_to if self.reading and self.reading.result else None

    @property
    def questions(self) -> tuple[Question, ...]:
        error = self.reading and self.reading.error
        if isinstance(error, AmbiguousCases):
            return (error.question,)
        return () if self.series is None else self.series.questions

    @property
    def asks_last_day(self) -> bool:
        return self.work.asks_last_day and self.goes_on_to is not None

    @property
    def asks_if_followed(self) -> bool:
        """An entry of the history for the days since the last briefing has told already."""
        last, series = self.last_briefing, self.series
        if not last or series is None or self.work.told_of == str(last.date):
            return False
        entries = ((self.work.baseline or self.draft)["history"] or {}).values()
        since = str(last.start), str(answers.last_day_of(series))
        return not any(since[0] <= entry.get("date", "") <= since[1] for entry in entries)

    @property
    def schedule(self) -> Schedule | None:
        return schedule_of(self.draft, final.briefing) if (final := self.advice.final) else None

    @property
    def under_way(self) -> list[Job[Any]]:
        jobs = (self.inventing, *self.jobs.wanted, self.keeping and self.keeping.job)
        return [job for job in jobs if job]

    def change(self, work: Work, change: str) -> None:
        """Every change goes through here, and so can be undone."""
        self.history.add(work, change)
        if self.inventing:  # Its reports would replace what has just been given.
            self.inventing.cancel()

    def take(self, changed: Changed) -> None:
        self.change(changed.work, changed.change)
        self.notice = Notice(f"{changed.change}. {changed.note}".strip(), offers="undo")

    def invent(self) -> None:
        if self.draft.faults:
            raise InputError("The scenario has faults. Correct them under Scenario first.")
        work = partial(synthetic_outbreak, self.draft.scenario, dt.date.today())
        self.inventing = Job("Inventing reports", work, {}, self._workers.planning)

    def cancel(self) -> None:
        self.jobs.cancel()
        if self.inventing:
            self.inventing.cancel()

    def resume(self) -> None:
        self.jobs.resume()
        if self.keeping:
            self.keeping.try_again()

    def rest(self) -> None:
        """Give up the results, which are large and can be worked out again."""
        self.cancel()
        self.jobs, self.advice, self.baseline_advice = Jobs(), Advice(), Advice()
        self.reading = self.trial = self.replay = None
        if self.keeping:
            self.keeping.kept = None

    def _job(self, title: str, work: Callable[[], Result], draft: Draft) -> Job[Result]:
        files = self.keeping.folder.records() if self.keeping else {}
        files |= {name: file.content for name, file in self.work.files_of(draft).items()}
        return Job(title, work, files, self._workers.planning)

    def _advance_inventing(self) -> None:
        if job := self.inventing:
            job.collect()
            self.inventing = job if job.is_running else None
            if job.result:
                note = f"They replace {name}." if (name := self.work.case_file) else ""
                self.take(Changed(with_invented(self.work, job.result), "Invented reports", note))
            elif job.error:
                self.notice = Notice(job.error.message, is_fault=True)

    def _advance_reading(self) -> None:
        self.reading = self.last_briefing = None
        if name := self.work.case_file:
            file, work = self.work.files[name], partial(answers.read, self.draft)
            self.reading = self.jobs.want(
                "reading",
                (file.digest, repr(answers.reading_basis(self.draft))),
                lambda: Job(
                    "Reading the case file", work, {name: file.content}, self._workers.reading
                ),
            )
        if self.keeping and self.series is not None and self.is_read and not self.work.is_invented:
            today = answers.last_day_of(self.series) + dt.timedelta(1)
            self.last_briefing = self.keeping.folder.last_briefing(today)

    def _basis(self, draft: Draft) -> Hashable:
        """Return all that a draft's advice depends on."""
        digests = tuple(file.digest for file in self.work.files_of(draft).values())
        return draft.toml, digests, self.last_briefing and self.last_briefing.text()

    def _advice(self, draft: Draft, looks: tuple[str, ...], title: str) -> Advice:
        """Jobs that exist are taken up. Only those among the `looks` are started."""
        key, keeping = self._basis(draft), self.keeping
        policies = [answer.briefing.policy for answer in self.jobs.results("full")]
        folder = keeping.folder.path if keeping and not self.work.is_invented else None

        def job(look: str, title: str, may_start: bool) -> Job[Answer | None] | None:
            work = partial(answers.answer, draft, policies, folder, coarse=look == "first")
            start = partial(self._job, title, work, draft)
            return self.jobs.want(look, key, start if may_start and look in looks else None)

        is_new = job("full", title, may_start=False) is None
        return Advice(job("first", "A first look", is_new), job("full", title, is_new))

    def _advance_advice(self) -> None:
        self.advice = self.baseline_advice = Advice()
        if not self.is_read or self.asks_last_day or self.asks_if_followed:
            return
        is_wanted, baseline = self.step not in _GIVING, self.work.baseline
        if not self.draft.faults:
            self.advice = self._advice(self.draft, ("first", "full") * is_wanted, "The full answer")
        if self.what_ifs:
            if baseline is None or baseline.faults:
                return
            # The what-if goes first, as that is what the user waits for.
            is_free = is_wanted and not (self.advice.full and self.advice.full.is_running)
            self.baseline_advice = self._advice(baseline, ("full",) * is_free, "The baseline")
        elif self.advice.full and (baseline is None) != bool(self.advice.error):
            # The first advice to be asked for is the baseline, unless the reports refuse it.
            self.history.amend(replace(self.work, baseline=None if baseline else self.draft))

    def _advance_studies(self) -> None:
        self.trial = self.replay = None
        final, schedule, draft = self.advice.final, self.schedule, self.draft
        if not (final and schedule):
            return
        briefing, basis = final.briefing, self._basis(draft)
        if not schedule.faults:
            trial = partial(answers.tried, briefing, schedule)
            start = partial(self._job, "Your schedule and the plan", trial, draft)
            self.trial = self.jobs.want(
                "trial", (basis, schedule[:2]), start if self.step == "schedule" else None
            )
        if answers.faults_of_replay(draft):
            return
        days = answers.replay_days(draft, briefing.tracked.series)
        replay = partial(
            self._job, "The backtest", partial(answers.replayed, draft, briefing, days), draft
        )
        self.replay = self.jobs.want(
            "replay", (basis, repr(days)), replay if self.step == "backtest" else None
        )

    def _advance_keeping(self, keeping: Keeping) -> None:
        """The folder gets the baseline's briefing, and never that of a what-if."""
        draft, advice = self.draft, self.advice
        if self.work.baseline and self.what_ifs:
            draft, advice = self.work.baseline, self.baseline_advice
        keeping.keep_briefing(self.work, draft, advice.final, self._workers.planning)
        keeping.keep_work(self.history)

    def advance(self) -> None:
        self.jobs.collect()
        self._advance_inventing()
        self._advance_reading()
        self._advance_advice()
        self._advance_studies()
        self.jobs.tidy(_SPARE_RESULTS)
        if self.keeping:
            self._advance_keeping(self.keeping)
