"""Turn numbered weeks into their last days."""

import re
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from epiweeks import Week

from epihedge.base.arrays import Floats
from epihedge.base.diagnostics import Diagnostic
from epihedge.base.text import shown
from epihedge.cases.cells.dates import EPOCH
from epihedge.cases.cells.questions import FIXED, between, refusal
from epihedge.cases.cells.request import Request
from epihedge.cases.cells.words import ISO_WEEK, MMWR_WEEK

YearWeek: TypeAlias = tuple[int, int]

_MARK = r"(?:[kce]?w|se?|wk|week|woche|semaine|semana|settimana|uge|uke|vecka|v)\.?"
_YEAR_FIRST = re.compile(
    rf"(?P<year>[12]\d{{3}})(?:[-_/ ,]{{0,2}}{_MARK} ?|[-_/ ]|年第?|(?=\d\d))(?P<week>\d\d?)[週周]?"
)
_WEEK_FIRST = re.compile(rf"(?:{_MARK})? ?(?P<week>\d\d?)(?:[-/ ]|, )(?P<year>[12]\d{{3}})")
_NUMBER = re.compile(rf"(?:{_MARK})? ?(\d\d?)(?:\.0)?")
_SYSTEMS = FIXED["weeks"][1]


def year_and_week(text: str) -> YearWeek | None:
    """Return the numbers in 2020-W09, 2020-09, 202009 or 9/2020."""
    text = text.lower().removesuffix(".0")
    match = _YEAR_FIRST.fullmatch(text) or _WEEK_FIRST.fullmatch(text)
    return (int(match["year"]), int(match["week"])) if match else None


def week_number(text: str) -> int | None:
    """Return the number in 9, W09 or KW 9."""
    match = _NUMBER.fullmatch(text.lower())
    return int(match[1]) if match else None


def is_marked_week(text: str) -> bool:
    """Say whether `text` is a week whatever its header, as 2020-W09 is."""
    return year_and_week(text) is not None and any(letter.isalpha() for letter in text)


def parse_weeks(texts: Sequence[str], header: str, request: Request) -> Floats:
    """Return the last day of each week, NaN where the text is no week."""
    weeks = [year_and_week(text) for text in texts]
    days = {
        system: np.array([_last_day(week, system) for week in weeks], dtype=float)
        for system in _SYSTEMS
    }
    system = request.weeks or _stated_system(texts, header)
    is_only_mmwr = np.isnan(days["iso"]) & ~np.isnan(days["mmwr"])
    if system == "iso" and is_only_mmwr.any() and not (request.weeks or ISO_WEEK.is_in(header)):
        system = "mmwr"
        example = texts[int(np.argmax(is_only_mmwr))]
        request.warnings.append(
            f"The weeks are written like ISO weeks, but {shown(example)} "
            "exists only among MMWR weeks, so all are read as MMWR weeks."
        )
    elif system == "iso" and not request.weeks and re.search("epi", header, re.IGNORECASE):
        request.warn(
            "weeks-look-iso",
            "The weeks are written like ISO weeks.",
            "If they end on Saturday, use {--weeks:mmwr}.",
        )
        request.offer(between("weeks", "iso", "mmwr"))
    system = system or _shown_system(weeks, days)
    if system is None:
        # The same number usually means the same week to within a day, but not in every year.
        apart = np.flatnonzero(np.abs(days["mmwr"] - days["iso"]) > 1)
        if apart.size:
            raise refusal(
                Diagnostic.error(
                    "weeks-ambiguous",
                    "Week {week} is a different week in the two numberings: "
                    "{mmwr} ({--weeks:mmwr}) or {iso} ({--weeks:iso}).",
                    "Say which.",
                    week=shown(texts[apart[0]]),
                    **_SYSTEMS,
                ),
                between("weeks", *_SYSTEMS),
            )
        system = "mmwr"
        request.warn(
            "weeks-taken-as-mmwr",
            "The file does not say how weeks are numbered.",
            "If they are ISO weeks, each ends one day later than shown: use {--weeks:iso}.",
        )
        request.offer(between("weeks", "mmwr", "iso"))
    request.notes.append(f"Weeks are read as {_SYSTEMS[system]}.")
    return days[system]


def _stated_system(texts: Sequence[str], header: str) -> str | None:
    if MMWR_WEEK.is_in(header):
        return "mmwr"
    iso_style = any(re.fullmatch(r"\d{4}-?W\d\d", text, re.IGNORECASE) for text in texts)
    iso_style = iso_style or any(map(ISO_WEEK.is_in, texts[:3]))
    return "iso" if iso_style or ISO_WEEK.is_in(header) else None


def _shown_system(weeks: Sequence[YearWeek | None], days: dict[str, Floats]) -> str | None:
    """The two numberings give a 53rd week to different years."""
    present = {week for week in weeks if week}
    short_years = [y for y, w in present if w == 52 and (y + 1, 1) in present]
    skipped = {(year, 53) for year in short_years} - present
    misfits = {
        system: int(np.isnan(found).sum()) + sum(_last_day(w, system) is not None for w in skipped)
        for system, found in days.items()
    }
    return None if misfits["mmwr"] == misfits["iso"] else min(misfits, key=misfits.__getitem__)


def _last_day(week: YearWeek | None, system: str) -> int | None:
    if week is None:
        return None
    try:
        return int((Week(*week, system="iso" if system == "iso" else "cdc").enddate() - EPOCH).days)
    except ValueError:
        return None
