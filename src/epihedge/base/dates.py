"""The one parser of dates, however they are spelt.

It says what a text can mean. Choosing between the readings of 01/02/2020 is for the caller, who
can see the other dates of the column.
"""

import datetime as dt
import re
from contextlib import suppress

from epihedge.base.text import unaccented

DAYS_PER_YEAR = 365.25
ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
YEARS = range(1000, 3001)
_POSIX_CENTURY = 1969

_MONTHS = (
    "january januar januari janvier enero gennaio janeiro janner styczen stycznia январь января",
    "february februar februari fevrier febrero febbraio fevereiro luty lutego февраль февраля",
    "march marz maerz mrz mars marzo marco maart mrt marts marzec marca марта",
    "april avril abril aprile kwiecien kwietnia апрель апреля",
    "may mai mayo maggio maio mei maj maja май мая",
    "june juni juin junio giugno junho czerwiec czerwca июнь июня",
    "july juli juillet julio luglio julho lipiec lipca июль июля",
    "august aout agosto augustus augusti sierpien sierpnia августа",
    "september septembre septiembre settembre setembro setiembre wrzesien wrzesnia "
    "сентябрь сентября",
    "october oktober octobre octubre ottobre outubro pazdziernika октябрь октября",
    "november novembre noviembre novembro listopada ноябрь ноября",
    "december dezember desember decembre diciembre dicembre dezembro grudzien grudnia декабрь "
    "декабря",
)
_MONTH_NUMBERS = {
    name: number for number, names in enumerate(_MONTHS, 1) for name in unaccented(names).split()
}
ENGLISH_MONTHS = tuple(names.split()[0] for names in _MONTHS)
_FILLERS = {"de", "del", "of", "st", "nd", "rd", "th", "er", "\u0433"}
_TIME = re.compile(
    r"(?:t|,? +(?:at )?)\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]\.?m\.?)? ?"
    r"(?:z|[a-z]{2,3}t|utc)? ?(?:[-+]\d\d(?::?\d\d)?)?$"
    r"|(?<=\d{4}-\d\d-\d\d)[t_]\d\d-\d\d-\d\d$"  # as in a file's name
)
_NUMERIC = re.compile(
    r"(?:[^\W\d]{2,10}\.?,? )?x?(?P<first>\d{1,4})(?P<mark>[-/._]|\. | ?[年년] ?)"
    r"(?P<second>\d\d?)(?:(?P=mark)| ?[月월] ?)(?P<third>\d{1,4})[.日일z]?"
)
_LOOSELY_NUMERIC = re.compile(
    r"(?P<first>\d{1,4})[-/. ]+(?P<second>\d\d?)[-/., ]+(?P<third>\d{1,4})\.?"
)


def iso_date(value: object) -> dt.date | None:
    """Return the day of ISO 8601 text, or of a date, Timestamp or datetime64, which print so."""
    try:
        return dt.datetime.fromisoformat(str(value).strip()).date()
    except ValueError:
        return None


def month_named(name: str) -> int | None:
    """Return the number of the month whose name, in any language, begins with `name`."""
    name = unaccented(name).rstrip(".")
    months = {number for known, number in _MONTH_NUMBERS.items() if known.startswith(name)}
    return months.pop() if len(months) == 1 and len(name) >= 3 else None


def full_year(text: str, century_from: int = _POSIX_CENTURY) -> int:
    """A year of two digits is taken to be among the hundred that begin with `century_from`."""
    return century_from + (int(text) - century_from) % 100 if len(text) == 2 else int(text)


def date_readings(
    text: str, *, lenient: bool = False, century_from: int = _POSIX_CENTURY
) -> dict[str, dt.date]:
    """Return the date for each of the `ORDERS` that gives a real one. A time of day is ignored.

    If the text shows its order, by a long year first or a month's name, the one key is "any".
    `lenient` is for a text that is known to be a date. It allows spaces or mixed marks between the
    numbers, and any ending to a month's first three letters.
    """
    found = {}
    for order, (year, month, day) in _fields(text, lenient).items():
        with suppress(ValueError, OverflowError):
            date = dt.date(full_year(year, century_from), int(month), int(day))
            if date.year in YEARS and len(day) <= 2:
                found[order] = date
    return found


def _fields(text: str, lenient: bool) -> dict[str, tuple[str, str, str]]:
    """Return the year, the month and the day, for each order in which they may stand."""
    if not 6 <= len(text) <= 60 or text.isdigit():
        return {}
    # Taking the accents off would split Korean syllables into their letters.
    text = _TIME.sub("", text if re.search("[년월일]", text) else unaccented(text))
    if match := _NUMERIC.fullmatch(text) or (lenient and _LOOSELY_NUMERIC.fullmatch(text)):
        first, second, third = match.group("first", "second", "third")
        if len(first) == 4:
            return {"any": (first, second, third)}
        return {
            "dmy": (third, second, first),
            "mdy": (third, first, second),
            "ymd": (first, second, third),
        }
    numbers = re.findall(r"\d+", text)
    names = [word for word in re.findall(r"[^\W\d_]+", text) if word not in _FILLERS]
    # One word before the month's name is allowed, for the day of the week.
    if len(numbers) != 2 or not 1 <= len(names) <= 2:
        return {}
    month = month_named(names[-1]) or (lenient and month_named(names[-1][:3]))
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return {"any": (year, str(month), day)} if month else {}
