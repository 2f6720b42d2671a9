"""The weekly routine's questions: was the last advice followed, and whose scenario is to count?"""

from dataclasses import replace
from typing import Any

from epihedge.app.draft import Draft
from epihedge.app.folder import Folder
from epihedge.app.keeping import Keeping
from epihedge.app.state import Notice, SessionState
from epihedge.app.uploads import with_dropped
from epihedge.app.work import History, Work
from epihedge.base.dates import iso_date
from epihedge.base.errors import InputError
from epihedge.studies.briefing.records import Record


def entry_for(draft: Draft, record: Record) -> dict[str, Any] | None:
    """Return a briefing's advice as an entry of the history, unless its measure has gone."""
    name = record.assumptions.get(f"measures.{record.measure}.name")
    numbers = {tier.get("name"): int(k) for k, tier in (draft["measures"] or {}).items()}
    if record.measure and name not in numbers:
        return None
    doses = {} if record.vaccination is None else {"vaccination": record.vaccination}
    return {"measure": record.measure and numbers[name], **doses}


def with_advice_taken(work: Work, record: Record, text: str) -> Work:
    if (date := iso_date(text)) is None or date < record.start:
        raise InputError(
            f"The day is {text or 'blank'}, but the advice was for {record.start}. Give that day "
            "or a later one."
        )

    def followed(draft: Draft) -> Draft:
        entry = {"date": str(date), **(entry_for(draft, record) or {})}
        return draft.with_entry("history", work.draft.next_number, entry)

    return replace(work.with_fact(followed), told_of=str(record.date))


def load_scenario_of(state: SessionState, keeping: Keeping) -> None:
    """A case file that was dropped in before the folder was chosen is this week's, and stays."""
    work, known = state.work, keeping.folder.state()
    own = work.case_file if not (keeping.known or work.is_invented) else None
    state.take(with_dropped(work, keeping.folder.scenario_files()))
    keeping.known = known
    if own and work.files[own].digest not in (x.digest for x in state.work.files.values()):
        state.take(with_dropped(state.work, {own: work.files[own].content}))


def attach(state: SessionState, folder: Folder) -> bool:
    """Keep the work in a folder from now on, and return whether it was taken from there.

    Work that the visitor has begun stays as it is, and the page then asks whose scenario counts.
    """
    is_new = not state.history.works[1:]
    state.keeping = Keeping(folder, state.visitor)
    try:
        if is_new and (saved := folder.work_of(state.visitor)):
            state.history, state.keeping.known = saved
            return True
    except InputError as error:
        state.notice = Notice(error.message, is_fault=True)
    if is_new and (known := folder.state()):
        try:
            work = with_dropped(Work(state.draft), folder.scenario_files()).work
        except InputError as error:
            state.notice = Notice(error.message, is_fault=True)
        else:
            state.history, state.keeping.known = History(work), known
            return True
    return False
