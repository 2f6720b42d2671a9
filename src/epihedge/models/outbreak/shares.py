"""Counts of people that are written as a share of the population: "85%", or "80% to 90%"."""

from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any

from epihedge.base.diagnostics import Diagnostic, Key
from epihedge.base.errors import InputError
from epihedge.base.numbers import percentage, range_ends
from epihedge.base.text import shown
from epihedge.models.fields import MAX_PEOPLE, PEOPLE, Lookup, Range, Uncertain

START_NAMES = ("exposed", "infectious", "immune")
START_KEYS = tuple(f"start.{name}" for name in START_NAMES)
_SHARE_KEYS = (*START_KEYS, "fit.immune")


def _percent(value: Any) -> Decimal | None:
    percent = percentage(" ".join(value.split())) if isinstance(value, str) else None
    return percent if percent is not None and percent <= 100 else None


def _holders(data: Mapping[str, Any]) -> Iterator[tuple[str, dict[str, Any], str]]:
    """Yield each dotted key that may be a share, with the table that has it and its name there."""
    for key in _SHARE_KEYS:
        table, name = key.split(".")
        if isinstance(holder := data.get(table), dict) and name in holder:
            yield key, holder, name
    groups = data.get("groups")
    for number, holder in enumerate(groups if isinstance(groups, list) else (), start=1):
        for name in START_NAMES:
            if isinstance(holder, dict) and name in holder:
                yield f"groups.{number}.{name}", holder, name


def restore(data: Mapping[str, Any], written: Mapping[str, str]) -> None:
    """Undo `count_people`."""
    for key, holder, name in _holders(data):
        holder[name] = written.get(key, holder[name])


def _population(table: Mapping[str, Any]) -> int:
    try:
        return int(PEOPLE(table.get("population")))
    except ValueError:  # That is reported; the shares must not add faults of their own.
        return MAX_PEOPLE


def split_ranges(data: Mapping[str, Any]) -> None:
    """Turn "80% to 90%" into a table of two ends."""
    for _, holder, name in _holders(data):
        ends = range_ends(text) if isinstance(text := holder[name], str) else []
        if len(ends) == 2 and ends[1].endswith("%"):
            holder[name] = {"low": f"{ends[0].rstrip(' %')}%", "high": ends[1]}


def count_people(data: Mapping[str, Any]) -> dict[str, str]:
    """Turn the shares in `data` into people, and return them as written, by key."""
    split_ranges(data)
    written = {}
    for key, holder, name in _holders(data):
        value, population = holder[name], _population(holder if "groups" in key else data)
        if (percent := _percent(value)) is not None:
            written[key], holder[name] = f"{percent:f}%", float(percent * population / 100)
        elif isinstance(value, dict) and value.keys() == {"low", "high"}:
            is_from_zero = type(value["low"]) in (int, float) and value["low"] == 0
            low, high = _percent("0%" if is_from_zero else value["low"]), _percent(value["high"])
            if low is not None and high is not None:
                written[key] = f"{low:f}% to {high:f}%"
                holder[name] = {
                    "low": float(low * population / 100),
                    "high": float(high * population / 100),
                }
    return written


def _refuse_share(value: Any) -> None:
    """Say what is wrong with a share that could not be turned into people."""
    ends = value.values() if isinstance(value, Mapping) else [value]
    if any(isinstance(end, str) and "%" in end for end in ends):
        raise InputError(
            Diagnostic.error(
                "faulty-share",
                'is {value}, but a share runs from "0%" to "100%", with a point for decimals.',
                'In a range, write both ends so: {{ low = "80%", high = "90%" }}.',
                value=shown(value),
            )
        )


def start_people(value: Any) -> Uncertain:
    _refuse_share(value)
    return PEOPLE.or_uncertain(value)


def group_people(value: Any) -> float:
    if isinstance(value, Mapping):
        raise InputError(
            Diagnostic.error(
                "range-for-group",
                "is {value}, but a group takes one number or share.",
                "Ranges go under {[start]}.",
                value=shown(value),
            )
        )
    _refuse_share(value)
    if fault := _part_of_a_person(people := PEOPLE(value)):
        raise InputError(fault)
    return people


def _part_of_a_person(value: Uncertain) -> str | None:
    """Return the fault of a count that is between nobody and one person, if it is."""
    if isinstance(value, Range):
        if value.high <= 1.0 and (value.low % 1.0 or value.high % 1.0):
            return Diagnostic.error(
                "range-below-one-person",
                "is {low:g} to {high:g}, which is less than one person.",
                'For a share of the population, write {{ low = "{low_percent:g}%", high = '
                '"{high_percent:g}%" }}; otherwise count whole people.',
                low=value.low,
                high=value.high,
                low_percent=100 * value.low,
                high_percent=100 * value.high,
            )
    elif not isinstance(value, str) and 0.0 < value < 1.0:
        percent = f"{Decimal(f'{100 * value:.12g}'):f}"[:22]
        return Diagnostic.error(
            "below-one-person",
            "is {value:g}, which is less than one person.",
            'For a share of the population, write "{percent}%"; otherwise count whole people.',
            value=value,
            percent=percent,
        )
    return None


def parts_of_people(get: Lookup, keys: list[str], shares: Mapping[str, str]) -> Iterator[str]:
    """Yield a fault for each key that is a part of one person, such as 0.85 written for "85%"."""
    for key in keys:
        value = get(key)
        if value == "draws" and key in (columns := get("draws.columns") or ()):
            place = columns.index(key)
            drawn = [row[place] for row in get("draws.rows") if len(row) > place] or [0.0]
            if 0.0 < max(drawn) < 1.0:
                yield Diagnostic.error(
                    "faulty-draws",
                    "{draws.rows} has {key} below one person in every row.",
                    "Count whole people.",
                    key=Key(key),
                )
        elif fault := _part_of_a_person(value):
            if key in shares:
                fault = (
                    f'is "{shares[key]}", which is less than one person in a population of '
                    f"{get('population'):,}. Raise it, or write 0."
                )
            yield Diagnostic.error("part-of-a-person", "{key} {fault}", key=Key(key), fault=fault)
