"""Refuse numbers that are not cases: beds in use, rates, averages and rolling sums."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from epihedge.base.arrays import Floats, Ints
from epihedge.base.diagnostics import Diagnostic
from epihedge.base.text import shown
from epihedge.cases.cells import codes, words
from epihedge.cases.cells.matching import words_of
from epihedge.cases.cells.questions import Choice, Question, named, question_of, refusal
from epihedge.cases.cells.request import Request
from epihedge.cases.counting.oddities import is_too_smooth
from epihedge.cases.layout.records import TITLE_JOINT, Records

_PERIOD = words.DAY | words.WEEK | words.MONTH | words.YEAR | words.SEASON
_SPELT = {"seven": "7", "sieben": "7", "sept": "7", "siete": "7", "sette": "7", "fourteen": "14"}
_DAYS_TO_TELL = 42
_TREND_DAYS = 15


def require_cases(
    days: Ints, values: Floats, lengths_days: Ints | None, records: Records, request: Request
) -> None:
    """Refuse numbers whose name, periods or decimals show that they are something else."""
    title = records.title
    step_days = int(np.median(np.diff(days))) if len(days) > 1 else 366
    name = shown(title) if title else "The column"
    sounds_like = None
    if _is_prevalence(title):
        sounds_like = "the number ill or in beds at one time (prevalence, occupancy)"
    elif words.RATE.is_in(title) or re.search(r"\b(per|pro|por|pour|je) \d", _spaced(title)):
        sounds_like = "a rate or a share"
    elif words.is_of_sampling(title):
        sounds_like = "a measure of wastewater, or the number of sites that report"
    elif words.SCALED.is_in(title):
        sounds_like = "counts on another scale"
    elif words.AVERAGE.is_in(title):
        sounds_like = "a rolling average"
    elif max(map(_window_days, title.split(TITLE_JOINT))) > step_days:
        sounds_like = "rolling sums, whose periods overlap"
    if sounds_like is not None:
        _refuse("named-unlike-cases", f"{name} sounds like {sounds_like}", records, request)
    elif lengths_days is not None and _overlap(days, lengths_days):
        cause = "The series has periods that overlap, like rolling sums"
        _refuse("periods-overlap", cause, records, request)
    elif (fractions := _fractions(values, title)) is not None:
        cause = f"The series is mostly not whole numbers, like {fractions}"
        _doubt("fractional-counts", cause, records, request)
    elif request.counts is None and _may_be_beds(title):
        request.warnings.append(
            f"{name} is read as admissions. If it is the number in hospital at one time "
            "(occupancy), it is no count of new cases."
        )
    elif words.NO_ILLNESS.is_in(title) and not words.CASES.is_in(title):
        request.warn(codes.UNLIKE_CASES, "{name} does not sound like a count of cases.", name=name)


def require_noise(days: Ints, values: Floats, records: Records, request: Request) -> None:
    """Refuse new cases whose numbers lack the noise of separate reports.

    Under a plain name, smooth numbers may be a model's cases, and get only a warning.
    """
    title = records.title
    if not _is_plain(title) and is_too_smooth(values, 2.5 if _may_be_beds(title) else 1):
        _refuse(
            "too-smooth",
            f"{shown(title)} varies less than chance would make it, like the number ill or in "
            "beds at one time (prevalence, occupancy), a rate or a rolling sum",
            records,
            request,
        )
        return
    if len(days) < _DAYS_TO_TELL or np.median(np.diff(days)) != 1:
        return
    weekly, daily, weekdays = _correlations(values)
    cause = "The series moves like rolling 7-day sums or averages"
    if weekly < -0.25 and daily > -0.1:
        _doubt(codes.MOVES_LIKE_ROLLING_SUMS, cause, records, request)
    elif (weekly < -0.15 and daily > -0.25) or (
        daily > 0.1 > weekdays and not is_too_smooth(values)
    ):
        request.warn(
            codes.MOVES_LIKE_ROLLING_SUMS,
            "{cause}.",
            "Check that each count is that of one day.",
            cause=cause,
        )


def other_counts(cause: str, records: Records) -> Question:
    """Offer the other columns, or to take these numbers for new cases after all."""
    others = named("column", records.other_columns)
    choices = [Choice(f"The column {label} instead", options) for label, options in others]
    choices.append(Choice("These numbers: they are new cases after all", {"counts": "new"}))
    return question_of(f"{cause}. What should be counted?", choices)


def _refuse(code: str, cause: str, records: Records, request: Request) -> None:
    """With --counts, the user has the last word, and the refusal becomes a warning."""
    if request.counts is None:
        raise refusal(
            Diagnostic.error(
                code,
                "{cause}, so it is no count of new cases.",
                "Choose another with {--column}, or use {--counts:new} if these are new cases "
                "after all.",
                cause=cause,
            ),
            other_counts(cause, records),
        )
    request.warn(code, "{cause}. It is read as cases because {--counts} says so.", cause=cause)


def _doubt(code: str, cause: str, records: Records, request: Request) -> None:
    """A guess from the numbers never overrules a header that plainly says new cases."""
    title = records.title
    if request.counts is None and _says_new_cases(title):
        request.warn(
            code,
            "{cause}. It is read as new cases, as {title} says.",
            cause=cause,
            title=shown(title),
        )
    else:
        _refuse(code, cause, records, request)


def _spaced(title: str) -> str:
    return " ".join(_SPELT.get(word, word) for word in words_of(title))


def _says_new_cases(title: str) -> bool:
    # An incidence is new, but is as often a rate or a week's sum.
    said = " ".join(word for word in words_of(title) if not word.startswith("inc"))
    is_new = (words.NEW | words.EACH_DAY).is_in(said)
    is_counted = (words.CASES | words.COUNTED | words.COUNT).is_in(said)
    return is_new and (is_counted or words.NEW.is_each_word_of(said))


def _is_plain(title: str) -> bool:
    plain = words.CASES | words.COUNT | words.FILLER | words.DATE | words.WEEK | words.EVENT
    return (words.NEW | words.EACH_DAY | words.ADMISSION).is_in(title) or plain.is_each_word_of(
        title
    )


def _is_flow(title: str) -> bool:
    # "Daily" is said of beds too.
    return (words.ADMISSION | words.DEATHS).is_in(title) or any(
        (words.NEW | words.CUMULATIVE).is_all_of(word) and not words.PERIODIC.is_all_of(word)
        for word in words_of(title)
    )


def _may_be_beds(title: str) -> bool:
    return words.HOSPITAL.is_in(title) and not _is_flow(title)


def _is_prevalence(title: str) -> bool:
    if _is_flow(title) or (words.CURRENT.is_in(title) and _PERIOD.is_in(title)):
        return False
    return words.PREVALENCE.is_in(title) or (words.PATIENTS.is_in(title) and _may_be_beds(title))


def _window_days(title: str) -> int:
    """Return the days that each number covers according to its name, or 0."""
    for number, unit in pairwise(_spaced(title).split()):
        # Deaths within 28 days of a test are still counted once.
        is_span = number.isdecimal() and len(number) < 4 and number != "19"
        is_span = is_span and (unit == "t" or (words.DAYS | words.WEEKS).is_all_of(unit))
        if is_span and not (words.DEATHS.is_in(title) and int(number) >= 28):
            return int(number) * (7 if words.WEEKS.is_all_of(unit) else 1)
    return 7 if (words.ROLLING | words.WEEKLY).is_in(title) else 0


def _overlap(days: Ints, lengths_days: Ints) -> bool:
    first_days = days - lengths_days + 1
    # Periods from one fixed day are those of running totals.
    return bool((first_days[1:] <= days[:-1]).any()) and np.unique(first_days).size > 1


def _fractions(values: Floats, title: str) -> str | None:
    """A model's estimate of cases has decimals too, but its name says cases."""
    values = values[np.nan_to_num(values) != 0]
    if len(values) < 4 or (values % 1 != 0).mean() <= 0.5:
        return None
    sevenths = values * 7
    if len(values) >= 7 and (np.abs(sevenths - np.round(sevenths)) < 0.04).all():
        return "a rolling 7-day average"
    return None if words.COUNTED.is_in(title) else "a rate or an average"


def _correlations(values: Floats) -> tuple[float, float, float]:
    """Return the correlation of second differences at 7 days, and of first ones at 1 and 7 days.

    A day's noise enters a 7-day sum and leaves it a week later, so they are about -1/2, 0 and -1/2.
    For daily reports they are 0, -1/2 and 0; a pattern of weekdays raises all three.
    """
    levels = np.sqrt(np.maximum(values, 0))
    first, second = np.diff(levels), np.diff(levels, 2)
    if np.count_nonzero(np.nan_to_num(second)) < _DAYS_TO_TELL:
        return 0.0, 0.0, 0.0
    trend = pd.Series(first).rolling(_TREND_DAYS, center=True, min_periods=1).mean().to_numpy()
    return _correlation(second, 7), _correlation(first - trend, 1), _correlation(first - trend, 7)


def _correlation(values: Floats, lag: int) -> float:
    """Return the correlation at a lag, with extremes clipped so that one backlog cannot set it."""
    reach = np.nanquantile(np.abs(values), 0.9)
    values = np.nan_to_num(np.clip(values, -reach, reach))
    return float(values[lag:] @ values[:-lag]) / max(float(values @ values), 1e-300)
