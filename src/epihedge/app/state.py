"""One open page: what has been given, what has been worked out, and what is under way."""

import datetime as dt
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import Any, NamedTuple, TypeVar

from epihedge.app import answers
from epihedge.app.answers import Answer, Spell
from epihedge.app.draft import Draft
from epihedge.app.jobs import Job
from epihedge.app.opening import CASE_FILE, Files, sorted_out
from epihedge.base.errors import InputError
from epihedge.cases import AmbiguousCases, CaseSeries, Choice, Question
from epihedge.models.loading import load_scenario
from epihedge.studies.synthetic_data import SYNTHETIC_FILE, SyntheticData, synthetic_outbreak

Result = TypeVar("Result")

STEPS = ("cases", "scenario", "advice", "schedule", "download")
_GIVING = STEPS[:2]


class Workers(NamedTuple):
    """All pages share these. Each has one thread, as a plan already uses every core."""

    reading: Executor
    planning: Executor


class SessionState:
    """Edits only change what is given. `advance` then starts and stops the work to suit."""

    def __init__(self, draft: Draft, files: Files, workers: Workers) -> None:
        self.draft, self.files, self.step, self.notice = draft, dict(files), STEPS[0], ""
        self.before: Answer | None = None
        self.original: Draft | None = None  # as it was before the what-ifs
        self.replaced: tuple[Draft, dict[str, bytes]] | None = None
        self._own_spells: tuple[tuple[str, ...], list[Spell]] = ((), [])  # with the levels' names
        self.inventing: Job[SyntheticData] | None = None
        self.reading: Job[CaseSeries] | None = None
        self.first_look: Job[Answer | None] | None = None
        self.full: Job[Answer | None] | None = None
        self.trial: Job[dict[str, Any]] | None = None
        self._workers, self._keys = workers, dict[str, object]()

    @property
    def case_file(self) -> str | None:
        return next(iter(self.files), None)

    @property
    def is_invented(self) -> bool:
        return self.case_file == SYNTHETIC_FILE

    @property
    def series(self) -> CaseSeries | None:
        return self.reading.result if self.reading else None

    @property
    def is_read(self) -> bool:
        return self.series is not None and self.series.dated

    @property
    def questions(self) -> tuple[Question, ...]:
        error = self.reading and self.reading.error
        if isinstance(error, AmbiguousCases):
            return (error.question,)
        return () if self.series is None else self.series.questions

    @property
    def answer(self) -> Answer | None:
        """The best that there is so far for the draft as it stands."""
        if self.full and self.full.error:
            return None
        return next(
            (job.result for job in (self.full, self.first_look) if job and job.result), None
        )

    @property
    def final(self) -> Answer | None:
        return self.full.result if self.full else None

    @property
    def spells(self) -> tuple[Spell, ...]:
        """The user's schedule, if its measures still exist. Otherwise it keeps what is in force."""
        if not self.final:
            return ()
        briefing = self.final.briefing
        doses = briefing.terms.controls[0].top_level
        (then, given), names = self._own_spells, briefing.terms.lead.levels
        if not given or any(then[spell.measure] not in names for spell in given):
            return (Spell(0, briefing.tracked.in_force[0], doses),)
        return tuple(
            Spell(spell.decision, names.index(then[spell.measure]), min(spell.vaccination, doses))
            for spell in given
            if spell.decision <= briefing.later_decisions
        )

    @property
    def jobs(self) -> list[Job[Any]]:
        jobs = (self.inventing, self.reading, self.first_look, self.full, self.trial)
        return [job for job in jobs if job]

    @property
    def running(self) -> Job[Any] | None:
        return next((job for job in self.jobs if job.is_running), None)

    def _forget_answers(self) -> None:
        self._is_new("advice", None, self.first_look, self.full)
        self.original = self.before = self.first_look = self.full = None
        self._own_spells = ((), [])

    def _use_cases(self, name: str, content: bytes, *, keeps_options: bool) -> None:
        stale = () if keeps_options else answers.reading_options(self.draft)
        self.draft = self.draft.with_values({f"reports.{x}": None for x in stale})
        self.draft, self.files = self.draft.with_values({CASE_FILE: name}), {name: content}
        self._keys.pop("reading", None)
        self._forget_answers()

    def _use_scenario(self, draft: Draft) -> None:
        """A case file that is there stays, and so does the way to read it if none is given."""
        if self.is_invented:
            self.files = {}
        if name := self.case_file:
            kept = {} if answers.reading_options(draft) else answers.reading_options(self.draft)
            draft = draft.with_values(
                {f"reports.{k}": x for k, x in (kept | {"file": name}).items()}
            )
        self.draft = draft
        self._forget_answers()

    def drop(self, files: Files) -> None:
        """Take a case file, a scenario with the files that it names, or both."""
        draft, cases = sorted_out(files)
        self.replaced = (self.draft, self.files) if self.series is not None else self.replaced
        if draft:
            self.files = {} if cases else self.files
            self._use_scenario(draft)
            wanted = draft.values.get(CASE_FILE) or "a case file"
            self.notice = "The scenario is loaded."
            self.notice += f" Now drop in {wanted}." * (not (cases or self.files))
        for name, content in cases.items():
            if self.is_invented:  # The invented dates mean nothing for a real file.
                title = self.draft.values.get("name", "").removesuffix(SyntheticData.MARK) or None
                self.draft = self.draft.with_values({"start.date": None, "name": title})
            self._use_cases(name, content, keeps_options=self.case_file in (None, name))

    def restore(self) -> None:
        """Undo the last upload."""
        if self.replaced:
            (self.draft, self.files), self.replaced = self.replaced, None
            self._keys.pop("reading", None)
            self._forget_answers()

    def use_preset(self, name: str) -> None:
        self._use_scenario(Draft.of(load_scenario(name)))

    def invent(self) -> None:
        if self.draft.faults:
            raise InputError("The scenario has faults. Correct them under Scenario first.")
        work = partial(synthetic_outbreak, self.draft.scenario, dt.date.today())
        self.inventing = Job("Inventing reports", work, {}, self._workers.planning)

    def settle(self, choice: Choice) -> None:
        options = choice.options
        self.draft = self.draft.with_values({f"reports.{k}": x for k, x in options.items()})

    def mark(self, date: str | None) -> None:
        """Add to the history, by default a week after its last entry or on the first day."""
        history = self.draft.data.get("history", ())
        if not date and history and not self.draft.faults:
            date = str(max(dt.date.fromisoformat(x["date"]) for x in history) + dt.timedelta(7))
        elif not date:
            date = str(
                dt.date.today()
                if self.series is None or not self.is_read
                else self.series.last_days[0]
            )
        self.draft = self.draft.with_entry("history", {"date": date})

    def set_spells(self, spells: list[Spell]) -> None:
        by_decision = {spell.decision: spell for spell in spells}
        if self.final:
            self._own_spells = self.final.briefing.terms.lead.levels, sorted(by_decision.values())

    def go_back(self) -> None:
        if self.before:
            self.draft = self.before.draft

    def start_over(self) -> None:
        self.draft = self.original or self.draft

    def cancel(self) -> None:
        for job in self.jobs:
            job.cancel()

    def resume(self) -> None:
        slots = {"reading": self.reading, "advice": self.full, "trial": self.trial}
        for slot, job in slots.items():
            if job and job.was_cancelled:
                del self._keys[slot]

    def _is_new(self, slot: str, key: object, *jobs: Job[Any] | None) -> bool:
        """Note what a slot's jobs should be for. If that has changed, stop the old ones."""
        if self._keys.get(slot) == key:
            return False
        self._keys[slot] = key
        for job in filter(None, jobs):
            job.cancel()
        return True

    def _planning(self, title: str, work: Callable[[], Result]) -> Job[Result]:
        return Job(title, work, self.files, self._workers.planning)

    def _advance_reading(self) -> None:
        name, groups = self.case_file, self.draft.scenario.as_data().get("groups", ())
        labels = [[group.get(x) for x in ("name", "ages", "reported_as")] for group in groups]
        key = name and (name, answers.reading_options(self.draft), labels)
        if self._is_new("reading", key, self.reading) or not name:
            self.reading = None
            if name:
                work = partial(answers.read, self.draft, name)
                self.reading = Job("Reading the case file", work, self.files, self._workers.reading)

    def _advance_advice(self) -> None:
        draft, shown = self.draft, self.answer
        self.original = None if self.step in _GIVING else self.original or draft
        if self._is_new("advice", draft.data, self.first_look, self.full):
            known, self.first_look, self.full = self.before, None, None
            is_other = shown and shown.draft.data != draft.data
            if shown and is_other and not (known and shown.briefing.is_coarse):
                self.before = shown
            if known and known.draft.data == draft.data:
                self.before = shown if is_other else None
                if not known.briefing.is_coarse:
                    self.full = self._planning("Going back", lambda: known)
        if self.full or self.step in _GIVING or draft.faults or not self.is_read:
            return
        policy = self.before.briefing.policy if self.before else None
        self.first_look, self.full = (
            self._planning(title, partial(answers.answer, draft, policy, coarse=coarse))
            for title, coarse in (("A first look", True), ("The full answer", False))
        )

    def _advance_trial(self) -> None:
        final = self.final
        if self._is_new("trial", (final, self.spells), self.trial):
            self.trial = None
        if final and self.step == "schedule" and not self.trial:
            work = partial(answers.tried, final.briefing, self.spells)
            self.trial = self._planning("Your schedule and the plan", work)

    def advance(self) -> None:
        for each in self.jobs:
            each.collect()
        if (job := self.inventing) and not job.is_running:
            self.inventing, self.notice = None, str(job.error or "")
            if job.result:
                self._use_cases(SYNTHETIC_FILE, job.result.csv.encode(), keeps_options=False)
                self.draft = self.draft.with_values(job.result.overrides)
        self._advance_reading()
        self._advance_advice()
        self._advance_trial()
