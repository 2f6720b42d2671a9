"""Numbers and users' text as people read them."""

import datetime as dt
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress


def plain(text: str) -> str:
    """Replace control characters, which a terminal would obey, but keep line breaks."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]", "\ufffd", text)


def unaccented(text: str) -> str:
    """Return `text` in lower case and without accents."""
    # In an ASCII locale, an option's accents arrive as escaped bytes.
    with suppress(UnicodeError):
        text = text.encode(errors="surrogateescape").decode()
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def folded(text: str) -> str:
    """Return a key under which "United_Kingdom" and "united kingdom" are the same."""
    return re.sub(r"[^\w%]|_", "", unaccented(text))


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def rounded(value: float) -> str:
    """Write three significant digits, with large numbers in words: 7.12 billion, 41,300, 0.25."""
    if not math.isfinite(value):
        return str(value)
    value = float(f"{value:.3g}")
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if abs(value) >= size:
            return f"{value / size:,.10g} {word}"
    return f"{value:,.10g}"


def roughly(value: float) -> str:
    """Write two significant digits, which is all that a forecast has: 7.1 billion, 41,000."""
    return rounded(float(f"{value:.2g}"))


def counted(count: float, noun: str, written: Callable[[float], str] = rounded) -> str:
    """Write a number with its noun: 1 dose, 5,000 doses."""
    number = written(count)
    return f"{number} {noun}{'s' * (number != '1')}"


def short_date(date: dt.date) -> str:
    """Write 2 Mar 2020. The code for a day without its zero differs between systems."""
    return f"{date.day} {date:%b %Y}"


def odds(chance: float) -> str:
    """Write a chance to the nearest 5%, and never as a certainty."""
    if not 0.05 <= chance <= 0.95:
        return "under 5%" if chance < 0.5 else "over 95%"
    return f"{5 * round(20 * chance)}%"


def shown(value: object) -> str:
    """Quote a user's value in an error, cut to a readable length."""
    if isinstance(value, str):
        return repr(value if len(value) <= 60 else f"{value[:57]}...")
    text = f"{value:,.12g}" if isinstance(value, float) else repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def listed(items: Iterable[object], most: int = 20) -> str:
    """Return the first `most` items, with texts quoted, and the number left out."""
    every = list(items)
    first = ", ".join(shown(item) if isinstance(item, str) else str(item) for item in every[:most])
    return first + (f" and {len(every) - most:,} more" if len(every) > most else "")


def ranked_names(ranks: Iterable[Iterable[str]]) -> str:
    return ", then ".join(" with ".join(rank) for rank in ranks)


def aligned(rows: Sequence[Sequence[str]], *, to_right: bool = False) -> list[str]:
    """Return the lines of a plain table."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pad = str.rjust if to_right else str.ljust
    return ["  ".join(map(pad, row, widths)).rstrip() for row in rows]
