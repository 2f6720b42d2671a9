"""The one parser of age bands, as labels write them."""

import math
import re
import unicodedata
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from epihedge.base.dates import date_readings, month_named

# The half-open interval [first age, age after the last), whose end is inf for an open band.
Span: TypeAlias = tuple[float, float]

_LONGEST_LABEL, _OLDEST_AGE = 80, 149
_YEARS = re.compile(r"(?<=[\d+]) ?(years?( old)?|yrs?|y(?! más))\b")
_LOW, _HIGH, _GAP = r"(?P<low>\d+)", r"(?P<high>\d+)", "[ _.]?"
_AND_OVER = r"\+|plus|(?:and|or|&)[ _.](?:over|older|above|more|up)|und älter|y más"
# Each form, and whether it includes its upper number. The first that fits is taken.
_FORMS = [
    (re.compile(rf"(?P<before>\D*?){form}(?P<after>[^\d+]*)"), includes_high)
    for form, includes_high in (
        (rf"\[{_LOW}(?P<sign>[,;-]) ?{_HIGH}[)\[]", False),
        (rf"\[{_LOW}(?P<sign>[,;-]) ?(?:{_HIGH}\]|\+?inf[)\[\]])", True),
        (rf"{_LOW}{_GAP}(?P<sign>-+|_|to|bis|a){_GAP}a?{_HIGH}", True),
        (rf"{_LOW}{_GAP}(?P<sign>{_AND_OVER})", True),
        (rf"(?P<sign>>=?|\u2265|\bover) ?{_LOW}", True),
        (rf"(?P<sign><|\bunder) ?{_HIGH}", False),
        (rf"(?P<sign><=|\u2264) ?{_HIGH}", True),
    )
]
# R's make.names turns [0,5) into X.0.5., 0-4 into X0.4, and 75+ into X75.
_R_NAMES = (
    (r"([a-z][a-z_.]*)\.(\d+)\.(\d+)\.", r"\1[\2,\3)"),
    (r"([a-z][a-z_.]*\d+)\.(\d+)", r"\1-\2"),
    (r"([a-z][a-z_.]*\d+)\.", r"\1+"),
)
_ONE_AGE = re.compile(r"(?:x|age[sd]?[ _.]?)?(\d{1,3})(?:\.0+)?")
_NAME_BEFORE = re.compile(r"(?:[^\W\d_][^<>\[]*)?\(?")  # as in "contacts_0-9" or "elderly (65+)"
_OTHER_UNITS = re.compile(r"month|week|\bdays?\b")


class Band(NamedTuple):
    """A band as it is written, with the words around it. No unit of age is assumed."""

    low: float
    high: float
    includes_high: bool  # as 0-4 does, and <5 does not
    sign: str  # what makes it a band, such as "-", "+" or "under"
    before: str
    after: str


def _tidy(label: str) -> str:
    text = " ".join(unicodedata.normalize("NFKC", label).lower().split())
    return _YEARS.sub("", re.sub("[\u2010-\u2015\u2212]", "-", text)).lstrip("'")


def read_band(label: str) -> Band | None:
    """Return the band in a label such as "5-14", "[0,5)", "men 65 and over" or "<6 months"."""
    text = _tidy(label)
    for form, includes_high in _FORMS:
        if match := form.fullmatch(text):
            ends = match.groupdict()
            low, high = float(ends.get("low") or 0), float(ends.get("high") or math.inf)
            return Band(low, high, includes_high, *match.group("sign", "before", "after"))
    return None


def age_span(label: str) -> Span | None:
    """Return the years of age in a label that has a band or one age, and at most a name before."""
    if len(label) > _LONGEST_LABEL or _OTHER_UNITS.search(text := _tidy(label)):
        return None
    if match := _ONE_AGE.fullmatch(text):
        text = f"{match[1]}-{match[1]}"
    for r_name, original in _R_NAMES:
        if match := re.fullmatch(r_name, text):
            text = match.expand(original)
    band = read_band(text)
    if not band or not _NAME_BEFORE.fullmatch(band.before) or band.after not in ("", ")"):
        return None
    start, end = band.low, band.high + band.includes_high
    oldest = start if end == math.inf else band.high
    return (start, end) if start < end and oldest <= _OLDEST_AGE else None


def age_spans(labels: Sequence[str]) -> list[Span] | None:
    """Return the ages of labels that belong together, or None unless all are ages.

    Neighbours settle two doubts. Bare numbers such as 0, 5 and 18 are the first ages of bands.
    Bands that share their ends, as 0-5 and 5-10 do, each stop before the upper number.
    """
    spans = [span for label in labels if (span := age_span(label))]
    if len(spans) < len(labels):
        return None
    starts = sorted({start for start, _ in spans})
    if all(end in (start + 1.0, math.inf) for start, end in spans):
        is_bare = [bool(_ONE_AGE.fullmatch(_tidy(label))) for label in labels]
        ends = dict(pairwise([*starts, math.inf]))
        return [(a, ends[a] if bare else b) for (a, b), bare in zip(spans, is_bare, strict=True)]
    if len(spans) > 1 and all(a[1] == b[0] + 1.0 for a, b in pairwise(sorted(spans))):
        return [(start, end - 1.0) for start, end in spans]
    return spans


def was_a_band(label: str) -> bool:
    """Whether a label is what a spreadsheet makes of 5-9 or 10-14: 9-May, Oct-14, 5/9 or a date."""
    parts = re.findall(r"[^\W\d_]+|\d+", label)
    is_short = len(parts) == 2 and any(map(str.isdigit, parts)) and any(map(month_named, parts))
    return is_short or bool(re.fullmatch(r"\d\d?/\d\d?", label) or date_readings(label))


def age_label(start: float, end: float) -> str:
    """Write the span [start, end) as 5-9, 7 or 75+."""
    if end == math.inf:
        return f"{start:g}+"
    return f"{start:g}" if end == start + 1.0 else f"{start:g}-{end - 1.0:g}"


def tiling_fault(labels: Sequence[str], spans: Sequence[Span]) -> str | None:
    """Say where the ages overlap or leave a gap, if they do."""
    for (first, one), (second, other) in pairwise(sorted(zip(spans, labels, strict=True))):
        if first[1] > second[0]:
            return f"{one!r} and {other!r} share ages"
        if first[1] < second[0]:
            return f"{one!r} and {other!r} leave out ages {age_label(first[1], second[0])}"
    return None
