"""The rules between [[groups]] and the rest of a scenario."""

from collections.abc import Iterable, Iterator

from epihedge.base.diagnostics import Diagnostic, Key
from epihedge.base.errors import suggestion
from epihedge.base.text import shown
from epihedge.models.fields import Lookup, Range, in_ranks
from epihedge.models.levers import Levers
from epihedge.models.outbreak.shares import START_NAMES


def group_keys(get: Lookup, name: str) -> list[str]:
    return [f"groups.{number}.{name}" for number in range(1, (get("groups.#") or 0) + 1)]


def _names(get: Lookup) -> list[str]:
    return [get(key) for key in group_keys(get, "name")]


def _repeated_names(get: Lookup) -> Iterator[str]:
    names = _names(get)
    for name in sorted({name for name in names if names.count(name) > 1}):
        yield Diagnostic.error(
            "repeated-group",
            "{[[groups]]:groups} has more than one named {name}.",
            "Give each its own name.",
            name=shown(name),
        )


def _wrong_total(get: Lookup) -> Iterator[str]:
    total = sum(get(key) for key in group_keys(get, "population"))
    if total and total != get("population"):
        yield Diagnostic.error(
            "groups-miss-population",
            "the groups' populations come to {total:,}, but {key} is {population:,}.",
            "Set {key} = {total}, or mend a group's.",
            total=total,
            key=Key("population"),
            population=get("population"),
        )


def _nobody_susceptible(get: Lookup) -> Iterator[str]:
    if (keys := group_keys(get, "susceptibility")) and not any(map(get, keys)):
        yield Diagnostic.error(
            "nobody-susceptible",
            "every group has {key} = 0, so no r0 can be reached.",
            "Raise one.",
            key=Key(keys[0], "susceptibility"),
        )


def _most_at_start(get: Lookup, name: str) -> float:
    value = get(f"start.{name}")
    return value.high if isinstance(value, Range) else 0.0 if value == "draws" else value


def _too_many_in_a_group(get: Lookup) -> Iterator[str]:
    for key in group_keys(get, "population"):
        own = [get(key.replace("population", name)) for name in START_NAMES]
        spread = [_most_at_start(get, name) * get(key) / get("population") for name in START_NAMES]
        people = sum(
            share if count is None else count for count, share in zip(own, spread, strict=True)
        )
        if any(count is not None for count in own) and people > get(key) * (1.0 + 1e-12) + 1.0:
            yield Diagnostic.error(
                "too-many-in-group",
                "{key} is {population:,}, but {people:,.0f} of that group are exposed, "
                "infectious or immune at the start.",
                "Lower them.",
                key=Key(key),
                population=get(key),
                people=people,
            )


def _unknown(key: str, given: Iterable[str], names: list[str]) -> Iterator[str]:
    for name in given:
        if not names:
            yield Diagnostic.error(
                "no-groups",
                "{key} names {name}, but there are no {[[groups]]}.",
                "Add them, or remove it.",
                key=Key(key),
                name=shown(name),
            )
            return
        if name not in names:
            fix = suggestion(name, names) or f" The groups are {', '.join(names)}."
            yield Diagnostic.error(
                "unknown-group",
                "{key} names {name}, which is not a group.",
                "{fix}",
                key=Key(key),
                name=shown(name),
                fix=fix.lstrip(),
            )


def _faulty_priority(get: Lookup) -> Iterator[str]:
    given = [name for rank in in_ranks(get("vaccine.priority") or ()) for name in rank]
    yield from _unknown("vaccine.priority", given, _names(get))
    for name in sorted({name for name in given if given.count(name) > 1}):
        yield Diagnostic.error(
            "repeated-priority",
            "{vaccine.priority} has {name} more than once.",
            "Give each group one place.",
            name=shown(name),
        )


def _faulty_measures(get: Lookup) -> Iterator[str]:
    for step in Levers.of(get).keys:
        key = f"{step}.further_reduction"
        yield from _unknown(key, get(key) or (), _names(get))


GROUP_RULES = (
    _repeated_names,
    _wrong_total,
    _nobody_susceptible,
    _too_many_in_a_group,
    _faulty_priority,
    _faulty_measures,
)
