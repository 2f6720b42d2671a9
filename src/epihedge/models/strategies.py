"""A scenario's [[strategies]]: the user's schedules and trigger rules, to compare with a plan."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, TypeAlias

from pydantic import BeforeValidator, Field

from epihedge.base.diagnostics import Diagnostic, Key
from epihedge.base.errors import suggestion
from epihedge.base.text import shown
from epihedge.models.fields import PEOPLE, Lookup, Number, Table, Text
from epihedge.models.levers import name_of_table, number_named

BUILT_IN_STRATEGIES = ("plan", "mdp", "robust", "rule", "nothing", "foresight")
STRATEGIES_WITH_REPORTS = ("ladder", "mpc")
MAX_STRATEGIES = 20

_LEVEL = Number(0, 1_000_000, whole=True)


def _by_decision(value: Any, takes_names: bool) -> tuple[int | str, ...]:
    entries = value if isinstance(value, list | tuple) else [value]
    if not entries:
        raise ValueError("is an empty list. Give a level, or one for each decision; 0 is none.")
    try:
        return tuple(
            entry if takes_names and isinstance(entry, str) else int(_LEVEL(entry))
            for entry in map(name_of_table, entries)
        )
    except ValueError as error:
        raise ValueError(f"has a level that {error}") from None


Levels: TypeAlias = Annotated[tuple[int, ...], BeforeValidator(lambda v: _by_decision(v, False))]
LevelsOrNames: TypeAlias = Annotated[
    tuple[int | str, ...], BeforeValidator(lambda value: _by_decision(value, True))
]


class UserStrategy(Table):
    """A subclass adds a key for each control: levels by decision, of which the last holds.

    With `on_at`, the lead control is in force only from when that many people are infectious until
    fewer than `off_below` are.
    """

    name: Text
    on_at: Annotated[float, BeforeValidator(PEOPLE)] | None = None
    off_below: Annotated[float, BeforeValidator(PEOPLE)] | None = None


class MeasuresAndVaccination(UserStrategy):
    name: Text
    measure: LevelsOrNames = (0,)
    vaccination: Levels = (0,)


UserStrategies: TypeAlias = Annotated[
    tuple[MeasuresAndVaccination, ...], Field(max_length=MAX_STRATEGIES)
]


def faulty_levels(
    key: str, entries: Sequence[int | str], top: int, names: Sequence[str], decisions: int
) -> Iterator[str]:
    if len(entries) > decisions:
        yield Diagnostic.error(
            "too-many-levels",
            "{key} has {entries:,} entries, but there are {decisions:,} decisions.",
            "Give at most one for each.",
            key=Key(key),
            entries=len(entries),
            decisions=decisions,
        )
    for entry in dict.fromkeys(entries):
        if isinstance(entry, str) and not number_named(entry, names):
            yield Diagnostic.error(
                "unknown-level",
                "{key} has {entry}, which names no {control}.",
                "Use a level from 0 to {top}{or_name}.{near}",
                key=Key(key),
                entry=shown(entry),
                control=key.rpartition(".")[2],
                top=top,
                or_name=", or a name" if names else "",
                near=suggestion(entry, names),
            )
        elif isinstance(entry, int) and entry > top:
            yield Diagnostic.error(
                "level-too-high",
                "{key} has level {level}, but this scenario's top level is {top}.",
                "Lower it.",
                key=Key(key),
                level=entry,
                top=top,
            )


def _faulty_trigger(get: Lookup, key: str, lead: str, population: int) -> Iterator[str]:
    on_at, off_below = get(f"{key}.on_at"), get(f"{key}.off_below")
    on, off, other = Key(f"{key}.on_at"), Key(f"{key}.off_below"), Key(f"{key}.on_at", "on_at")
    if on_at is None:
        if off_below is not None:
            yield Diagnostic.error(
                "trigger-missing",
                "{key} is {value}, but {other} is missing.",
                "Add it.",
                key=off,
                value=shown(off_below),
                other=other,
            )
        return
    if not any(get(f"{key}.{lead}")):
        yield Diagnostic.error(
            "nothing-to-trigger",
            "{key} is {value}, but there is no {lead} to switch on.",
            "Add {lead}.",
            key=on,
            value=shown(on_at),
            lead=lead,
        )
    if 0.0 < on_at < 1.0 or on_at > population:
        yield Diagnostic.error(
            "trigger-out-of-range",
            "{key} is {value}, but counts infectious people.",
            "Use a number from 1 to the population, {population:,}.",
            key=on,
            value=shown(on_at),
            population=population,
        )
    if off_below is not None and off_below > on_at:
        yield Diagnostic.error(
            "triggers-reversed",
            "{key} is {value}, above {other} = {on_at}.",
            "Swap the two.",
            key=off,
            value=shown(off_below),
            other=other,
            on_at=shown(on_at),
        )


def faulty_strategies(
    get: Lookup,
    population: int,
    decisions: int,
    top_levels: Mapping[str, int],
    names: Sequence[str] = (),
    has_reports: bool = False,
) -> Iterator[str]:
    """`top_levels` goes by control, and `names` are those of the last one's levels from 1."""
    *_, lead = top_levels
    built_in = BUILT_IN_STRATEGIES + STRATEGIES_WITH_REPORTS * has_reports
    taken = list(built_in)
    for number in range(1, get("strategies.#") + 1):
        key = f"strategies.{number}"
        name = get(f"{key}.name")
        if name.casefold() in taken:
            yield Diagnostic.error(
                "repeated-strategy",
                "{key} is {name}, which another strategy has.",
                "Choose a name of its own, and none of {built_in}.",
                key=Key(f"{key}.name"),
                name=shown(name),
                built_in=", ".join(built_in),
            )
        taken.append(name.casefold())
        for part, top in top_levels.items():
            yield from faulty_levels(f"{key}.{part}", get(f"{key}.{part}"), top, names, decisions)
        yield from _faulty_trigger(get, key, lead, population)
