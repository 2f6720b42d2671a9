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
from epihedge.cases.series import last_day_of
from epihedge.studies.backtesting import Backtest
from epihedge.studies.briefing.records import Record
from epihedge.studies.synthetic_data import SyntheticData, synthetic_outbreak

Result = TypeVar("Result")

STEPS = ("cases", "scenario", "advice", "schedule", "backtest", "download")
_GIVING = STEPS[:2]
_SPARE_RESULTS = 2
_READINGS = {"reading": "Reading the case file", "signals": "Reading the signals"}
_BRIEFINGS = {"first": "A first look", "full": "The full answer"}
_TITLES = _READINGS | _BRIEFINGS | {"trial": "Your schedule and the plan", "replay": "The backtest"}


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
        self.overview = ""  # the address of the overview of many places, if one was opened
        self.keeping: Keeping | None = None
        self.jobs, self._workers = Jobs(), workers
        self.inventing: Job[SyntheticData] | None = None
        self.reading: Job[Reading] | None = None
        self.signals: Job[bool] | None = None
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
        filled = (
            entry for entry in entries if any(x != {} for k, x in entry.items() if k != "date")
        )
        since = str(last.start), str(last_day_of(series))
        return not any(since[0] <= entry.get("date", "") <= since[1] for entry in filled)

    @property
    def faults(self) -> tuple[str, ...]:
        """Some show only when the scenario meets the reports."""
        error = self.advice.error or (self.signals and self.signals.error)
        return (error.message,) if error else self.draft.faults

    @property
    def schedule(self) -> Schedule | None:
        return schedule_of(self.draft, final.briefing) if (final := self.advice.final) else None

    @property
    def under_way(self) -> list[Job[Any]]:
        jobs = (self.inventing, *self.jobs.wanted, self.keeping and self.keeping.job)
        return [job for job in jobs if job]

    def look_at(self, step: object) -> None:
        self.step = next((each for each in STEPS if each == step), self.step)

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
            self.keeping.kept = self.keeping.held = None

    def _want(
        self, kind: str, key: Hashable, work: Callable[[], Result] | None, draft: Draft
    ) -> Job[Result] | None:
        """Take up the job for this key, or else start the `work`, if any, on the draft's files."""

        def start(work: Callable[[], Result]) -> Job[Result]:
            files = self.keeping.folder.records() if self.keeping and kind in _BRIEFINGS else {}
            files |= {name: file.content for name, file in self.work.files_of(draft).items()}
            worker = self._workers.reading if kind in _READINGS else self._workers.planning
            return Job(_TITLES[kind], work, files, worker)

        return self.jobs.want(kind, key, partial(start, work) if work else None)

    def _digests(self, draft: Draft) -> tuple[str, ...]:
        return tuple(file.digest for file in self.work.files_of(draft).values())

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
        self.reading = self.signals = self.last_briefing = None
        draft = self.draft
        if name := self.work.case_file:
            basis = self.work.files[name].digest, repr(answers.reading_basis(draft))
            self.reading = self._want("reading", basis, partial(answers.read, draft), draft)
        if self.is_read and draft["signals"] and not draft.faults:
            given = self._digests(draft), repr((draft["reports"], draft["signals"]))
            self.signals = self._want("signals", given, partial(answers.read_signals, draft), draft)
        if self.keeping and self.series is not None and self.is_read and not self.work.is_invented:
            today = last_day_of(self.series) + dt.timedelta(1)
            self.last_briefing = self.keeping.folder.last_briefing(today)

    def _basis(self, draft: Draft) -> Hashable:
        """Return all that a draft's advice depends on."""
        return draft.toml, self._digests(draft), self.last_briefing and self.last_briefing.text()

    def _advice(self, draft: Draft, to_start: tuple[str, ...]) -> Advice:
        """Take up the jobs that there are. Without a full answer, start the kinds `to_start`."""
        key, keeping = self._basis(draft), self.keeping
        policies = [answer.briefing.policy for answer in self.jobs.results("full")]
        folder = keeping.folder.path if keeping and not self.work.is_invented else None
        to_start = () if self.jobs.want("full", key, None) else to_start

        def job(kind: str) -> Job[Answer | None] | None:
            work = partial(answers.answer, draft, policies, folder, coarse=kind == "first")
            return self._want(kind, key, work if kind in to_start else None, draft)

        return Advice(job("first"), job("full"))

    def _advance_advice(self) -> None:
        self.advice = self.baseline_advice = Advice()
        if not self.is_read or self.asks_last_day or self.asks_if_followed:
            return
        is_wanted, baseline = self.step not in _GIVING, self.work.baseline
        if not self.draft.faults:
            self.advice = self._advice(self.draft, tuple(_BRIEFINGS) * is_wanted)
        if self.what_ifs:
            if baseline is None or baseline.faults:
                return
            # The what-if goes first, as that is what the user waits for.
            is_busy = bool(self.advice.full and self.advice.full.is_running)
            self.baseline_advice = self._advice(baseline, ("full",) * (is_wanted and not is_busy))
            for job in self.baseline_advice if is_busy else ():
                self.jobs.give_up(job)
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
            trial = partial(answers.tried, briefing, schedule) if self.step == "schedule" else None
            self.trial = self._want("trial", (basis, schedule[:2]), trial, draft)
        if not answers.faults_of_replay(draft):
            days, is_asked = (
                answers.replay_days(draft, briefing.tracked.series),
                self.step == "backtest",
            )
            replay = partial(answers.replayed, draft, briefing, days) if is_asked else None
            self.replay = self._want("replay", (basis, repr(days)), replay, draft)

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
