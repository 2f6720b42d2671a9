"""A draft's differences from its baseline, each of which can be taken back by itself."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from epihedge.app.draft import Draft
from epihedge.app.numbering import PAGE_ONLY, lists_of_measures
from epihedge.app.wording import shown_value, title_of

_CONTACTS = "contacts"


class Difference(NamedTuple):
    """`key` is that of a field, of an entry, or of a table that differs as a whole."""

    key: str
    title: str
    now: str
    was: str = ""


def _of_entries(baseline: Draft, draft: Draft) -> Iterator[Difference]:
    """The steps of a lever that was added or removed go with it."""
    for key in baseline.rows | draft.rows:
        section = key.rpartition(".")[0]
        is_shared = "." not in section or section in baseline.sections.keys() & draft.sections
        if is_shared and (key in baseline.rows) != (key in draft.rows):
            entry = (baseline.sections | draft.sections)[section].entry
            title = title_of(draft if key in draft.rows else baseline, key)
            yield Difference(
                key, title, f"{entry} added" if key in draft.rows else f"{entry} removed"
            )
    for key, new in lists_of_measures(draft.tree).items():
        old = baseline[key] or ()
        if [x for x in old if x in new] != [x for x in new if x in old]:
            orders = (
                ", ".join(row.title for row in x.sections[key].rows) for x in (draft, baseline)
            )
            yield Difference(key, f"Order of the {draft.sections[key].entry}s", *orders)


def _of_fields(baseline: Draft, draft: Draft) -> Iterator[Difference]:
    for key in (key for key in draft.fields if key in baseline.fields):
        if baseline[key] != draft[key] and not key.startswith(_CONTACTS):
            values = (shown_value(each, key) for each in (draft, baseline))
            yield Difference(key, title_of(draft, key), *values)
    if baseline[_CONTACTS] != draft[_CONTACTS]:
        yield Difference(_CONTACTS, "Contacts", "changed")


def differences(baseline: Draft | None, draft: Draft) -> list[Difference]:
    if baseline is None or baseline is draft or baseline.data == draft.data:
        return []
    found = (*_of_entries(baseline, draft), *_of_fields(baseline, draft))
    return [each for each in found if each.key.partition(".")[0] not in PAGE_ONLY]


def without_what_ifs(baseline: Draft, draft: Draft) -> Draft:
    """Return the baseline, with the draft's schedule and backtest."""
    own = {key: value for key, value in baseline.tree.items() if key not in PAGE_ONLY}
    tree = own | {key: value for key, value in draft.tree.items() if key in PAGE_ONLY}
    return replace(baseline, tree=tree, last_number=draft.last_number)


def without_what_if(baseline: Draft, draft: Draft, key: str) -> Draft:
    """Take back one of the `differences`."""
    if [each.key for each in differences(baseline, draft)] == [key]:
        return without_what_ifs(baseline, draft)
    section, _, number = key.rpartition(".")
    if key in draft.rows:
        return draft.without_entry(section, number)
    if key in baseline.rows:
        earlier = list(baseline[section])[: list(baseline[section]).index(number)]
        place = sum(each in draft[section] for each in earlier)
        draft = draft.with_entry(section, number, baseline[key], place)
    elif key in lists_of_measures(draft.tree):
        shared = iter(each for each in baseline[key] if each in draft[key])
        order = [next(shared) if each in baseline[key] else each for each in draft[key]]
        return draft.with_entries(key, [(each, draft[key][each]) for each in order])
    else:
        draft = draft.with_values({key: baseline[key]})
    back = {k: x for k, x in baseline.inherited.items() if f"{k}.".startswith(f"{key}.")}
    return replace(draft, inherited={**draft.inherited, **back})
