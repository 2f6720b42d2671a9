"""A field's value as people type it, and as it is shown to them."""

import re
from typing import Any

from epihedge.base.numbers import Notation, range_ends
from epihedge.models.fields import MAX_AMOUNT, MAX_PEOPLE
from epihedge.models.form import Field

_SIZES = {"thousand": 10**3, "million": 10**6, "billion": 10**9, "trillion": 10**12}
_NOTATION = Notation(".", ", _")
_UNIT = re.compile(rf" ?({'|'.join(_SIZES)}|%)$")
_POINT_FOR_THOUSANDS = re.compile(r"(?<![\d.,])([1-9]\d{0,2})\.(\d{3})(?![\d.,e]| ?%)")


def two_readings(text: str, field: Field) -> tuple[str, str] | None:
    """4.500 is thousands in much of the world. Return both ways to write it, if both could fit."""
    for whole, part in _POINT_FOR_THOUSANDS.findall(text):
        if field.number and int(whole + part) <= field.number.most:
            decimal = f"{whole}.{part}"
            return f"{whole},{part}", f"{float(decimal):g}" if part[-1] == "0" else f"{decimal}0"
    return None


def _unit(text: str) -> str:
    return match[1] if (match := _UNIT.search(text)) else ""


def _number(text: str, field: Field) -> float | str:
    unit = _unit(text)
    number = _NOTATION.exact(_UNIT.sub("", text))
    if number is None or not text.isascii() or two_readings(text, field):
        return text
    if unit == "%":  # A share of the population stays as it is written.
        return float(number / 100) if field.number and field.number.most == 1.0 else text
    number *= _SIZES.get(unit, 1)
    return int(number) if number == int(number) else float(number)


def value_of(text: str, field: Field) -> Any:
    """What cannot be read stays text, so that the scenario's own check says what is wrong."""
    if field.kind == "choice":
        return next((value for value in field.choices if written(value, field) == text), None)
    if not (text := text.strip()) or field.kind != "number":
        return text or None
    text = " ".join(text.lower().split())
    if not field.takes_range or len(ends := range_ends(text)) != 2:
        return _number(text, field)
    low, high = (_number(end, field) for end in ends)
    # In "20 to 30%" and "1 to 2 million" the last word goes with both ends, but not in
    # "500 to 2 million".
    if (unit := _unit(ends[1])) and ends[0][-1:].isdigit():
        both = _number(ends[0] + unit, field)
        is_above = not isinstance(both, str) and not isinstance(high, str) and both > high
        low = low if is_above else both
    return {"low": low, "high": high}


def written(value: Any, field: Field) -> str:
    if isinstance(value, dict):
        return " to ".join(written(end, field) for end in value.values())
    if field.kind == "number" and isinstance(value, int | float):
        text = f"{value:,.15g}"
        return f"{text}0" if two_readings(text, field) else text
    return "" if value is None else str(value)


def hint(field: Field) -> str:
    """Say what may be typed."""
    parts, number = [field.unit] if field.unit else [], field.number
    if number and number.most not in (MAX_AMOUNT, MAX_PEOPLE, 1e6):
        parts.append(f"from {number.least:,g} to {number.most:,g}")
    if field.takes_range:
        parts.append("one number or a range")
    return "; ".join(parts)
