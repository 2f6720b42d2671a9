"""Bands of age, as labels write them."""

import re

_BAND = re.compile(r"\D*?(<)?\s*(\d+)(?:\s*(?:-|\u2013|to|bis|a|_)\s*a?(\d+)|\s*(\+))?[^\d+]*")
_OPEN_END = re.compile(
    r"(?:\u2265|>=)\s*(\d+)"
    r"|(\d+)(?: years| yrs)? (?:(?:and|or|&) (?:over|older|above|more)|plus|und älter|y más)"
)


def with_plus(label: str) -> str:
    """Write ">=65" and "65 and over" as 65+."""
    return _OPEN_END.sub(r"\1\2+", label.lower())


def age_band(label: str) -> tuple[float, float] | None:
    """Return the ages from and to in 5-14, 65+ or <5."""
    match = _BAND.fullmatch(with_plus(label))
    if not match or not any(match[group] for group in (1, 3, 4)):
        return None
    low = float(match[2])
    return (0, low) if match[1] else (low, float(match[3] or "inf"))
