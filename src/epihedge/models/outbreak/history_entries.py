"""The keys of a scenario's [[history]], and the rules between them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, TypeAlias

from pydantic import AfterValidator, BeforeValidator, Field

from epihedge.base.diagnostics import Diagnostic, Key
from epihedge.base.errors import suggestion
from epihedge.base.text import shown
from epihedge.models.fields import PEOPLE, Date, Number, Table, Text
from epihedge.models.levers import JOINER, Levers, name_of_table, number_named

MAX_HISTORY_ENTRIES = 10_000

_LEVEL = Number(0, 1_000_000, whole=True)


def _level_or_name(value: Any) -> int | str:
    value = name_of_table(value)
    return " ".join(value.split()) if isinstance(value, str) else int(_LEVEL(value))


def _setting(value: Any) -> bool | int | str:
    """None is off, as `Advice.levers` has it."""
    return bool(value) if isinstance(value, bool | None) else _level_or_name(value)


NameOrLevel: TypeAlias = Annotated[int | str, BeforeValidator(_level_or_name)]


class HistoryEntry(Table):
    """What was done from `date` on. What an entry leaves out carries on from those before it.

    Doses are given as a level of `vaccination` or as `doses_per_day`, and either ends the other.
    `measure` replaces the whole package, and `levers` changes only those that it names.
    """

    date: Date
    measure: NameOrLevel | None = None
    levers: dict[Text, Annotated[bool | int | str, BeforeValidator(_setting)]] | None = None
    vaccination: Annotated[int, BeforeValidator(_LEVEL)] | None = None
    doses_per_day: Annotated[float, BeforeValidator(PEOPLE)] | None = None


History: TypeAlias = Annotated[
    tuple[HistoryEntry, ...],
    Field(max_length=MAX_HISTORY_ENTRIES),
    AfterValidator(lambda entries: tuple(sorted(entries, key=lambda entry: entry.date))),
]


def packages_after(entries: Sequence[HistoryEntry], levers: Levers, first: int) -> list[int]:
    """Return the package in force before these entries, which is the `first`, and after each."""
    found = [first]
    for entry in entries:
        package = found[-1] if entry.measure is None else levers.number(entry.measure)
        found.append(levers.changed(package, entry.levers) if entry.levers else package)
    return found


def faulty_measure(key: Key, verb: str, measure: int | str | None, levers: Levers) -> Iterator[str]:
    measures = levers.package_names
    if isinstance(measure, str) and not number_named(measure, measures):
        near = suggestion(measure, measures)
        if levers.are_tiers:
            yield Diagnostic.error(
                "unknown-measure",
                "{key} {verb} {measure}, which names none of {[[measures]]}.",
                "Use a level from 0 (none) to {top}, without quotes, or a name.{near}",
                key=key,
                verb=verb,
                measure=shown(measure),
                top=len(measures),
                near=near,
            )
        else:
            yield Diagnostic.error(
                "unknown-package",
                "{key} {verb} {measure}, which is no package of {[[levers]]}.",
                "Name those that are on, as in {example}.{near}",
                key=key,
                verb=verb,
                measure=shown(measure),
                example=shown(JOINER.join(levers.step_names[: levers.counts[0] + 1][-2:])),
                near=near,
            )
    elif isinstance(measure, int) and measure > len(measures):
        yield Diagnostic.error(
            "measure-too-high",
            "{key} {verb} {measure}, but the top level is {top}.",
            "Lower it.",
            key=key,
            verb=verb,
            measure=measure,
            top=len(measures),
        )


def _faulty_levers(entry: HistoryEntry, levers: Levers) -> Iterator[str]:
    for name, setting in (entry.levers or {}).items():
        if name not in levers.names:
            yield Diagnostic.error(
                "unknown-lever",
                "{key} has the lever {name}, which is none of {[[levers]]}.",
                "Use one of {names}.{near}",
                key=_key(entry, "levers"),
                name=shown(name),
                names=", ".join(map(shown, levers.names)),
                near=suggestion(name, levers.names),
            )
        elif levers.position(name, setting) is None:
            steps = levers.steps[levers.names.index(name)]
            yield Diagnostic.error(
                "unknown-step",
                "{key} sets {name} to {setting}, which that lever does not have.",
                "Use {settings}, or false to lift it.",
                key=_key(entry, f"levers.{name}"),
                name=shown(name),
                setting=shown(setting),
                settings=", ".join(map(shown, steps)) or "true",
            )


def _key(entry: HistoryEntry, name: str) -> Key:
    return Key(f"history.{entry.date}.{name}", f"history's entry for {entry.date}")


def faulty_entries(
    entries: Sequence[HistoryEntry], levers: Levers, vaccine_levels: int
) -> Iterator[str]:
    """Without a vaccine, it has 0 levels."""
    for date, count in Counter(entry.date for entry in entries).items():
        if count > 1:
            yield Diagnostic.error(
                "repeated-date",
                "{key} has {count} entries for {date}.",
                "Merge them, or correct a date.",
                key=Key(f"history.{date}.date", "history"),
                count=count,
                date=date,
            )
    for entry in entries:
        yield from faulty_measure(_key(entry, "measure"), "has measure =", entry.measure, levers)
        yield from _faulty_levers(entry, levers)
        doses = _key(entry, "vaccination" if entry.doses_per_day is None else "doses_per_day")
        daily = Key(f"history.{entry.date}.doses_per_day", "doses_per_day")
        if entry.vaccination is not None and entry.doses_per_day is not None:
            yield Diagnostic.error(
                "doses-twice",
                "history's entry for {date} has both {level} and {daily}.",
                "Keep one.",
                date=entry.date,
                level=Key(f"history.{entry.date}.vaccination", "vaccination"),
                daily=daily,
            )
        elif (entry.vaccination or entry.doses_per_day) and not vaccine_levels:
            yield Diagnostic.error(
                "doses-without-vaccine",
                "{key} has doses, but there is no {[vaccine]} to give their efficacy.",
                "Add it.",
                key=doses,
            )
        elif (entry.vaccination or 0) > vaccine_levels:
            yield Diagnostic.error(
                "vaccination-too-high",
                "{key} has vaccination = {level}, but the top level is {top}.",
                "Lower it, or give {daily} instead.",
                key=doses,
                level=entry.vaccination,
                top=vaccine_levels,
                daily=daily,
            )
