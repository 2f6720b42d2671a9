"""Settle the convention, such as a decimal mark or an order of dates, that a column is in."""

from collections.abc import Collection, Iterable, Mapping
from typing import TypeVar

Value = TypeVar("Value")


def common_readings(
    readings: Collection[Mapping[str, Value]], conventions: Iterable[str]
) -> dict[str, list[Value]]:
    """Return the cells' values under each of the `conventions` that allows every cell.

    Each of the `readings` holds one cell's value under the conventions that allow it.
    """
    return {
        convention: [found[convention] for found in readings]
        for convention in conventions
        if all(convention in found for found in readings)
    }
