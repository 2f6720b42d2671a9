"""A field's value as people type it, and as it is shown to them."""

import re
from decimal import Decimal
from typing import Any

from epihedge.base.numbers import Notation, range_ends
from epihedge.models.fields import MAX_AMOUNT, MAX_PEOPLE
from epihedge.models.form import Field

_SIZES = {"thousand": 10**3, "million": 10**6, "billion": 10**9, "trillion": 10**12}
_NOTATION = Notation(".", ", _")
_UNIT = re.compile(rf" ?({'|'.join(_SIZES)}|%)$")
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?!\d{3}(?!\d))(?=\d)|(?<=\b0),(?=\d)")
_POINT_FOR_THOUSANDS = re.compile(r"(?<![\d.,])([1-9]\d{0,2})\.(\d{3})(?![\d.,e]| ?%)")


def two_readings(text: str, field: Field) -> tuple[str, str] | None:
    """4.500 is thousands in much of the world. Return both ways to write it, if both could fit."""
    for whole, part in _POINT_FOR_THOUSANDS.findall(text):
        if field.number and int(whole + part) <= field.number.most:
            decimal = f"{whole}.{part}"
            return f"{whole},{part}", f"{float(decimal):g}" if part[-1] == "0" else f"{decimal}0"
    return None


def is_share(field: Field) -> bool:
    """A share may also be typed as a percentage. That of a signal may be above 1."""
    return field.number is not None and (field.number.most == 1.0 or field.key.endswith(".share"))


def _unit(text: str) -> str:
    return match[1] if (match := _UNIT.search(text)) else ""


def _fits(number: Decimal, field: Field) -> bool:
    return field.number is not None and 0 <= number <= field.number.most


def _number(text: str, field: Field) -> float | str:
    unit = _unit(text)
    number = _NOTATION.exact(_UNIT.sub("", text))
    if number is None or not text.isascii() or two_readings(text, field):
        return text
    if unit == "%":  # A share of the population stays as it is written.
        return float(number / 100) if is_share(field) and _fits(number / 100, field) else text
    number *= _SIZES.get(unit, 1)
    return int(number) if number == int(number) else float(number)


def _is_in_order(low: float | str, high: float | str) -> bool:
    return not isinstance(low, str) and not isinstance(high, str) and low <= high


def _range(ends: list[str], field: Field) -> dict[str, float] | None:
    """The last word goes with both ends, as in "20 to 30%", but not in "500 to 2 million"."""
    low, high = (_number(end, field) for end in ends)
    if (unit := _unit(ends[1])) and ends[0][-1:].isdigit():
        if unit == "%" and _is_in_order(low, high) and low:  # "0.45 to 70%" may start at 45%.
            return None
        both = _number(ends[0] + unit, field)
        low = both if unit == "%" or _is_in_order(both, high) else low
    return None if isinstance(low, str) or isinstance(high, str) else {"low": low, "high": high}


def value_of(text: str, field: Field) -> Any:
    """What cannot be read stays as it was typed, so that the scenario's check finds the fault."""
    if field.kind == "choice":
        return next((value for value in field.choices if written(value, field) == text), None)
    if field.kind == "names" and (names := [x.strip() for x in text.split(";") if x.strip()]):
        return names if names[1:] else names[0]
    if not (text := text.strip()) or field.kind != "number":
        return text or None
    words = " ".join(text.lower().split())
    if field.takes_range and len(ends := range_ends(words)) == 2:
        return _range(ends, field) or text
    return text if isinstance(number := _number(words, field), str) else number


def written(value: Any, field: Field) -> str:
    if isinstance(value, dict):
        return " to ".join(written(end, field) for end in value.values())
    if isinstance(value, list):
        return "; ".join(map(str, value))
    if field.kind == "number" and isinstance(value, int | float):
        text = f"{Decimal(f'{value:.15g}'):,f}" if 1e-9 <= value < 1 else f"{value:,.15g}"
        return f"{text}0" if two_readings(text, field) else text
    return "" if value is None else str(value)


def hint(field: Field) -> str:
    """Say what may be typed."""
    parts, number = [field.unit] if field.unit else [], field.number
    if number and number.most not in (MAX_AMOUNT, MAX_PEOPLE, 1e6):
        parts.append(f"from {number.least:,g} to {number.most:,g}")
    if field.takes_range:
        parts.append("one number or a range")
    if field.kind == "names":
        parts.append("put ; between several")
    return "; ".join(parts)


def how_to_type(text: str, field: Field) -> str:
    """Say how to mend a text that is no number for this field, in a way that the field takes."""
    if two := two_readings(text, field):
        return f"This could be {two[0]} or {two[1]}. Write the one that you mean."
    if (pointed := _DECIMAL_COMMA.sub(".", text)) != text:
        return f"A comma is only for thousands. If you mean a decimal, write {pointed}."
    if "%" in text and (is_share(field) or "%" in field.unit):
        if field.takes_range and re.match(r"0?\.\d+ ?[^\d% ]", text):
            return "Give both ends as percentages, as in 45% to 70%."
        most = field.number.most if field.number and is_share(field) else 1.0
        return f"A percentage here must be a number from 0% to {most:.0%}."
    example = "0.2 or 20%" if is_share(field) else "1,500 or 2.5"
    span = f", and a range as {'20 to 30%' if is_share(field) else '2 to 3'}" * field.takes_range
    return f"Write a number as {example}{span}, with no unit."
