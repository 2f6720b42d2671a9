"""Read a column of counts, and settle which decimal mark it has."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from itertools import islice

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.base.diagnostics import Diagnostic
from epihedge.base.errors import InputError
from epihedge.base.numbers import number_readings
from epihedge.base.readings import common_readings
from epihedge.base.text import shown
from epihedge.cases.cells import limits
from epihedge.cases.cells.questions import between, question_of, refusal, with_examples
from epihedge.cases.cells.request import Request, typed

_MISSING = re.compile(
    r"|n[./ ]?[adr]\.?|nan|null|none|nat|<na>|missing|unknown|x|k\.a\.|[-\u2013\u2014.:?*…]+"
    r"|#(n/a|nv|value!|ref!|div/0!|num!|null!)",
    re.IGNORECASE,
)
DASHES = frozenset("-\u2013\u2014")
_MARKS = {"point": ".", "comma": ","}
_LONGEST_NUMBER = 40


def _readings(text: str) -> dict[str, float]:
    if len(text) > _LONGEST_NUMBER:
        return {}
    return number_readings(unicodedata.normalize("NFKC", text))


def is_number(text: str) -> bool:
    return bool(_readings(text))


def small_number(text: str) -> float | None:
    """Return a delay or an age, however it is written. Neither has a thousands separator."""
    return min(_readings(text).values(), key=abs, default=None)


def is_missing(text: str) -> bool:
    return _MISSING.fullmatch(text) is not None


def parse_counts(
    texts: Sequence[str],
    *,
    context: Iterable[str],
    separator: str | None,
    place_of: Callable[[int], str],
    request: Request,
    are_people: bool,
    is_named: bool,
) -> Floats:
    """Return the value of each text, NaN where missing.

    `context` yields the file's other cells, which may show what 1.336 means. Failing that, it is
    whole if the counts `are_people`, with a warning unless their header `is_named` for counts.
    """
    readings = {}
    for position, text in enumerate(texts):
        if is_missing(text) or text in request.missing:
            continue
        readings[position] = _readings(text)
        if not readings[position]:
            rest = (x for x in texts[position:] if not (is_missing(x) or x in request.missing))
            unread = list(islice((x for x in rest if not is_number(x)), 1_000))
            raise refusal(
                Diagnostic.error(
                    "not-a-count",
                    "{place} holds {cell}, which is not a count.",
                    "Correct it, or have it read as missing with {--missing:{typed}}.",
                    place=place_of(position),
                    cell=shown(text),
                    typed=typed(text),
                ),
                question_of(
                    f"What is {shown(text)}, which is not a count?",
                    request.with_missing(unread, "Read {} as missing"),
                ),
            )
    mark = request.decimal or _shown_mark(texts[position] for position in readings)
    doubtful = next((p for p, found in readings.items() if len({*found.values()}) > 1), None)
    if doubtful is not None:
        example, options = texts[doubtful], readings[doubtful]
        whole_under = "comma" if "." in example else "point"
        is_whole = None if mark else _is_grouping(example, texts, context, separator)
        question = with_examples("decimal", {m: f"{example} is {x:g}" for m, x in options.items()})
        # Those who separate cells by commas mostly write decimals with a point.
        is_odd = separator == "," and "." in example
        is_assumed = mark is None and is_whole is None and are_people and (is_named or not is_odd)
        if mark is None and not (is_whole or is_assumed):
            raise refusal(
                Diagnostic.error(
                    "decimal-mark-unclear",
                    "{place} holds {cell}, which may be {point:g} ({--decimal:point}) or "
                    "{comma:g} ({--decimal:comma}).",
                    "Say which.",
                    place=place_of(doubtful),
                    cell=shown(example),
                    point=options["point"],
                    comma=options["comma"],
                ),
                question,
            )
        mark = mark or whole_under
        request.tell(
            Diagnostic.warning(
                "decimal-mark",
                "The decimal mark is a {mark}: {example} is {value:g}.",
                "{--decimal} sets that.",
                mark=mark,
                example=example,
                value=options[mark],
            ),
            settled=not is_assumed or (is_named and not is_odd),
        )
    mark = mark or "point"
    values = np.full(len(texts), np.nan)
    for position, found in readings.items():
        if mark not in found:
            fitting = common_readings(readings.values(), _MARKS)
            raise refusal(
                Diagnostic.error(
                    "decimal-marks-differ",
                    "{place} holds {cell}, which is not a number if the decimal mark is a {mark}.",
                    "Write all counts alike, or check {--decimal}.",
                    place=place_of(position),
                    cell=shown(texts[position]),
                    mark=mark,
                ),
                between("decimal", *fitting),
            )
        if abs(found[mark]) > limits.COUNT:
            raise InputError(
                Diagnostic.error(
                    "count-too-large",
                    "{place} holds {cell}, but the limit for a count is {limit:g}.",
                    "Correct it, or choose another column with {--column}.",
                    place=place_of(position),
                    cell=shown(texts[position]),
                    limit=limits.COUNT,
                )
            )
        values[position] = found[mark]
    return values


def _shown_mark(texts: Iterable[str]) -> str | None:
    """Return the decimal mark that cells such as 0,98 or 1.234.567 show, if they all agree."""
    marked = (_readings(text) for text in texts if "." in text or "," in text)
    marks = {next(iter(found)) for found in marked if len(found) == 1}
    return marks.pop() if len(marks) == 1 else None


def _is_grouping(
    example: str, texts: Sequence[str], context: Iterable[str], separator: str | None
) -> bool | None:
    """Say whether the file shows the mark in `example` to group thousands, or gives cause to doubt.

    Return None if it does neither. Other columns never show the mark to be a decimal one, because
    coordinates often keep a point in any language.
    """
    plain = [text for text in texts if text.isdigit()]
    if any(len(text) > 3 for text in plain):
        return False
    mark = _shown_mark(context)
    if mark is not None:
        return _MARKS[mark] not in example
    # Decimals are either padded (998.000) or trimmed (2.4), so 998 beside 2.400 is grouping.
    padded = any(text.endswith("0") and not text.isdigit() for text in texts if is_number(text))
    if (padded and any(text != "0" for text in plain)) or (separator == "," and "," in example):
        return True
    is_among_small = bool(plain) and all(len(text) < 3 for text in plain)
    return False if is_among_small and "." in example else None
