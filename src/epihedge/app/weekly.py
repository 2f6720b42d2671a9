"""The weekly routine's questions: was the last advice followed, and whose scenario is to count?"""

from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

from epihedge.app.draft import Draft
from epihedge.app.folder import Folder
from epihedge.app.keeping import Keeping
from epihedge.app.lever_tree import choices_in, named_levers
from epihedge.app.state import Notice, SessionState
from epihedge.app.uploads import with_dropped
from epihedge.app.work import History, Work
from epihedge.base.dates import iso_date
from epihedge.base.errors import InputError
from epihedge.models.levers import Levers
from epihedge.models.overrides import set_key
from epihedge.studies.briefing.records import Record


def _assumed(record: Record, key: str) -> Any:
    """Look a key up as in a scenario. Every entry of a list of measures has a name to count."""
    if not key.endswith(".#"):
        return record.assumptions.get(key)
    return next(k for k in count() if f"{key[:-1]}{k + 1}.name" not in record.assumptions)


def entry_for(draft: Draft, record: Record) -> dict[str, Any] | None:
    """Return a briefing's advice as an entry of the history, unless a measure of it has gone."""
    then, now = Levers.of(partial(_assumed, record)), named_levers(draft.tree)
    entry: dict[str, Any] = (
        {} if record.vaccination is None else {"vaccination": record.vaccination}
    )
    advised = {name: step for name, step in then.settings(record.measure).items() if step}
    if any(name not in now.names or not now.position(name, x) for name, x in advised.items()):
        return None
    for name, (key, mentions) in zip(now.names, choices_in(draft.tree).items(), strict=True):
        set_key(entry, key, mentions[now.position(name, advised.get(name)) or 0])
    return entry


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
