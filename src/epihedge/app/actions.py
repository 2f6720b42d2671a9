"""What each control does. A click may come after its target has gone, so each is checked."""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from epihedge.app import saving, scaling, uploads, weekly, what_ifs
from epihedge.app.draft import LAST_DAY, Draft
from epihedge.app.numbering import lists_of_measures
from epihedge.app.schedule import next_step_day
from epihedge.app.state import Notice, SessionState
from epihedge.app.uploads import Changed
from epihedge.app.wording import shown_value, title_of
from epihedge.base.dates import iso_date
from epihedge.base.errors import InputError

Action = Mapping[str, Any]


def _gone() -> InputError:
    return InputError("That no longer applies to what is on the page, and nothing has changed.")


def _draft(state: SessionState, draft: Draft, change: str) -> None:
    state.change(replace(state.work, draft=draft), change)


def _reading(state: SessionState, change: Callable[[Draft], Draft], name: str) -> None:
    """How to read the file is no what-if, and holds for files like this one."""
    work = state.work.with_fact(change)
    file = work.files.get(work.case_file or "")
    asks = work.asks_last_day and work.draft[LAST_DAY] == state.draft[LAST_DAY]
    state.change(
        replace(work, options_for=file.headings if file else None, asks_last_day=asks), name
    )


def _tells_of_last_advice(state: SessionState, key: str) -> bool:
    """The baseline's entries since the last briefing say what became of its advice."""
    baseline, last = state.work.baseline, state.last_briefing
    if not (baseline and last and key.startswith("history.")):
        return False
    return bool((baseline[f"history.{key.split('.')[1]}.date"] or "") >= str(last.start))


def _edit(state: SessionState, key: str, text: str, *, is_fact: bool, goes_on: bool) -> None:
    """An edit that `goes_on`, as arrow keys pass through a list, replaces the one before it."""
    if key not in state.draft.fields:
        raise _gone()
    history = state.history
    if (draft := state.draft.edited(key, text)) is state.draft:
        return
    if goes_on and history.edited == key:
        history.go_to(history.place - 1)
        draft = state.draft.edited(key, text)
    change = f"{title_of(state.draft, key)}: {shown_value(draft, key)}"
    if draft.is_of_reading(key):
        _reading(state, lambda each: each.edited(key, text), change)
    elif is_fact or _tells_of_last_advice(state, key):
        state.change(state.work.with_fact(lambda each: each.edited(key, text)), change)
    else:
        _draft(state, draft, change)
    history.edited = key


def _new_entry(state: SessionState, section: str, date: Any) -> dict[str, Any]:
    draft, entries = state.draft, (state.draft[section] or {}).values()
    if section == "levers":
        return {"steps": {"1": {}}}
    if section in lists_of_measures(draft.tree):  # Left blank, it would be the milder one's.
        return {"start_cost": 0} if any(tier.get("start_cost") for tier in entries) else {}
    if section == "steps" and state.advice.final:
        return {"date": str(next_step_day(draft, state.advice.final.briefing))}
    if section != "history":
        return {}
    last = max(filter(None, (iso_date(entry.get("date")) for entry in entries)), default=None)
    first = state.series.last_days[0] if state.series is not None and state.is_read else None
    usual = last + dt.timedelta(7) if last else iso_date(first) or dt.date.today()
    return {"date": str(iso_date(date) or usual)}


def _add(state: SessionState, section: str, action: Action) -> str:
    """Return the key of the field to fill in first."""
    draft, number = state.draft, state.draft.next_number
    entry, place = _new_entry(state, section, action.get("date")), action.get("place")
    draft = draft.with_entry(section, number, entry, place if type(place) is int else None)
    _draft(state, draft, f"Added: {title_of(draft, f'{section}.{number}')}")
    return draft.rows[f"{section}.{number}"].fields[bool(action.get("date"))].key


def _on_entry(state: SessionState, key: str, action: Action) -> None:
    draft, (section, number) = state.draft, key.rsplit(".", 1)
    title = title_of(draft, key)
    match action:
        case {"do": "remove"}:
            work = replace(state.work, draft=draft.without_entry(section, number))
            note = "What was done, and any schedule, no longer has it." * (section == "levers")
            state.take(Changed(work, f"Removed: {title}", note))
        case {"do": "move", "by": int(places)}:
            place = max(list(draft[section]).index(number) + places, 0)
            _draft(state, draft.with_entry(section, number, draft[key], place), f"Moved: {title}")


def _on_baseline(state: SessionState, baseline: Draft, action: Action) -> None:
    draft, titles = state.draft, {each.key: each.title for each in state.what_ifs}
    match action:
        case {"do": "adopt"}:
            state.change(replace(state.work, baseline=draft), "Made the what-ifs the baseline")
        case {"do": "take back", "key": str(key)} if key in titles:
            _draft(
                state, what_ifs.without_what_if(baseline, draft, key), f"Took back: {titles[key]}"
            )
        case {"do": "take all back"}:
            _draft(state, what_ifs.without_what_ifs(baseline, draft), "Took back all what-ifs")
        case _:
            raise _gone()


def _on_history(state: SessionState, place: int) -> None:
    history, before = state.history, state.history.place
    history.go_to(place)
    if state.inventing:
        state.inventing.cancel()
    if steps := history.works[min(before, history.place) + 1 : max(before, history.place) + 1]:
        what = steps[0].change if len(steps) == 1 else f"{len(steps)} changes"
        state.notice = Notice(
            f"{'Undone' if history.place < before else 'Redone'}: \u201c{what}\u201d."
        )


def _blank_entry_on(state: SessionState, date: str) -> str:
    """Return the field in which to say what was done on a day, in a new entry if need be."""
    numbers = {entry.get("date"): k for k, entry in (state.draft["history"] or {}).items()}
    number = numbers.get(date, state.draft.next_number)
    if date not in numbers:
        work = state.work.with_fact(lambda x: x.with_entry("history", number, {"date": date}))
        state.change(work, "Something else was done")
    return state.draft.rows[f"history.{number}"].fields[1].key


def _on_questions(state: SessionState, action: Action) -> str | None:
    work, last, keeping = state.work, state.last_briefing, state.keeping
    match action:
        case {"do": "settle", "question": asked, "text": str(number)}:
            choices = next((x.choices for x in state.questions if x.text == asked), ())
            if not (number.isdecimal() and int(number) < len(choices)):
                raise InputError("Choose an answer from the list first.") if choices else _gone()
            label, options = choices[int(number)]
            values = {f"reports.{name}": value for name, value in options.items()}
            _reading(state, lambda draft: draft.with_values(values), f"Answered: {label}")
        case {"do": "keep last day"}:
            state.change(replace(work, asks_last_day=False), "Kept the last day to use")
        case {"do": "followed", "text": str(date)} if last and state.asks_if_followed:
            state.change(weekly.with_advice_taken(work, last, date), "The last advice was followed")
        case {"do": "not followed"} if last:
            state.change(replace(work, told_of=str(last.date)), "The last advice was not followed")
        case {"do": "other was done"} if last and state.asks_if_followed:
            return _blank_entry_on(state, str(last.start))
        case {"do": "load folder"} if keeping:
            weekly.load_scenario_of(state, keeping)
        case {"do": "write earlier"} if keeping and keeping.held:
            keeping.may_precede = keeping.held.briefing.date
        case {"do": "keep mine"} if keeping:
            keeping.known, keeping.kept = keeping.folder.state(), None
        case _:
            raise _gone()
    return None


def act(state: SessionState, action: Action) -> str | None:
    """Return the key of a field that should now have the keyboard, if any."""
    draft, work = state.draft, state.work
    match action:
        case {"do": "edit", "key": str(key), "text": str(text)}:
            _edit(
                state, key, text, is_fact="is_fact" in action, goes_on=bool(action.get("goes_on"))
            )
        case {"do": "add", "section": str(key)} if (
            key in draft.sections and draft.sections[key].entry
        ):
            return _add(state, key, action)
        case {"do": "remove" | "move", "key": str(key)} if key in draft.rows:
            _on_entry(state, key, action)
        case {"do": "scale"} if figures := scaling.proposed(draft):
            change = f"Scaled {len(figures)} figures to {draft['population']:,} people"
            state.take(Changed(replace(work, draft=scaling.rescaled(draft)), change))
        case {"do": "leave unscaled"}:
            _draft(state, draft.as_own(*scaling.proposed(draft)), "Left the figures unscaled")
        case {"do": "preset", "text": str(name)} if name in (titles := uploads.outbreak_presets()):
            change = f"Started from the preset \u201c{titles[name]}\u201d"
            state.take(
                Changed(uploads.with_preset(work, name), change, "It replaces the scenario.")
            )
            if action.get("invent"):
                state.invent()
        case {"do": "start as given"}:
            state.take(Changed(state.start, "Loaded the scenario that Epihedge was started with"))
        case {"do": "invent"}:
            state.invent()
        case {"do": "undo" | "redo" as which}:
            _on_history(state, state.history.place + (1 if which == "redo" else -1))
        case {"do": "go to", "place": int(place)}:
            _on_history(state, place)
        case {"do": "adopt" | "take back" | "take all back"} if work.baseline:
            _on_baseline(state, work.baseline, action)
        case {"do": "cancel"}:
            state.cancel()
        case {"do": "resume"}:
            state.resume()
        case {"do": "dismiss"}:
            pass
        case _:
            return _on_questions(state, action)
    return None


def upload(
    state: SessionState, contents: uploads.Contents, key: str = "", country: str = ""
) -> None:
    """Take files for the field with this `key`, or else for what they turn out to be."""
    work, (name, content) = state.work, next(iter(contents.items()))
    if key == "contacts":
        state.take(uploads.with_contacts(work, name, content, country))
    elif key:
        if key not in state.draft.fields or state.draft.fields[key].kind != "file":
            raise _gone()
        state.take(uploads.with_signal_file(work, key, name, content))
    elif saved := next((x for x in contents if saving.is_saved_work(x, contents[x])), None):
        if len(contents) > 1:
            raise InputError(f"{saved} is saved work. Drop it in alone, and then any newer file.")
        work = saving.unpacked(saving.parsed(contents[saved], saved), saved).now
        state.take(Changed(work, f"Opened {saved}", "It replaces all that was here."))
    else:
        state.take(uploads.with_dropped(work, contents))
