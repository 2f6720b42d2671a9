"""New cases in consecutive reporting periods."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epihedge.base.arrays import Floats, Ints
from epihedge.base.dates import iso_date
from epihedge.base.diagnostics import Diagnostic, Option
from epihedge.base.errors import InputError
from epihedge.base.text import listed
from epihedge.cases.cells.dates import EPOCH, date_of, in_words
from epihedge.cases.cells.questions import WHICH_END, Choice, Question
from epihedge.cases.counting.oddities import closing_zeros, is_too_smooth, spikes
from epihedge.cases.counting.outcomes import Outcome
from epihedge.cases.counting.repairs import Repair, never_falling
from epihedge.cases.layout.records import require_dated, require_known
from epihedge.cases.triangle import Triangle, first_incomplete

Bound: TypeAlias = str | int | dt.date | np.datetime64

_REPAIRS_IN_FULL = 10


@dataclass(frozen=True, eq=False)
class CaseSeries:
    """Period i ends on `last_days[i]`, is `lengths_days[i]` long and has `cases[i]` new cases.

    Periods follow each other without gaps, and a missing count is NaN. `cases_before` is the
    total reported before the first count here. If `dated` is false the file had no dates:
    `last_days` then keep only the spacing, and periods are known by their last rows, of `row_days`
    each.

    If the file says when each case was reported, `triangle` keeps that, before any repair. Late
    reports will then still add 5% or more to the periods from `incomplete_from` on. Without a
    triangle, those are the last periods that the file itself marks as incomplete.

    `offsets` are what the repairs, if any, took from `cases_before` and then from each count.

    `by_group` has the part of `cases` that is known to be each group's, if groups were asked for.

    `questions` are what the reader assumed, where an option gives another reading. The assumed
    one is the first choice, which has no options if none gives just that reading.

    `outcome` is set if the counts are called deaths or admissions. `other_columns` are those of
    the file that may hold counts too. If the counts are by onset and the file does not say when
    they were reported, `onsets_until` is its last day, before which they may still grow.
    `are_levels` says that each count is of a stock on its day, such as the people in hospital.
    """

    last_days: NDArray[np.datetime64]
    lengths_days: Ints
    cases: Floats
    cases_before: float = 0.0
    dated: bool = True
    notes: tuple[str, ...] = ()
    file_warnings: tuple[str, ...] = ()
    repairs: tuple[Repair, ...] = ()
    row_days: int = 1
    triangle: Triangle | None = None
    incomplete_from: np.datetime64 | None = None
    offsets: Floats | None = None
    by_group: dict[str, Floats] = field(default_factory=dict, repr=False)
    questions: tuple[Question, ...] = field(default=(), repr=False)
    outcome: Outcome | None = field(default=None, repr=False)
    other_columns: tuple[str, ...] = field(default=(), repr=False)
    onsets_until: np.datetime64 | None = field(default=None, repr=False)
    are_levels: bool = field(default=False, repr=False)

    def __post_init__(self) -> None:
        # Those who `replace` the periods need not know of the offsets or the groups.
        if self.offsets is not None and len(self.offsets) != len(self.cases) + 1:
            object.__setattr__(self, "offsets", None)
        if any(len(counts) != len(self.cases) for counts in self.by_group.values()):
            object.__setattr__(self, "by_group", {})

    def __len__(self) -> int:
        return len(self.cases)

    @property
    def published(self) -> Floats:
        """Each period's count before any repair, which is negative where the total fell."""
        return self.cases if self.offsets is None else np.round(self.cases + self.offsets[1:], 6)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Warnings about the file and about these periods, and the repairs that changed them."""
        told = [
            f"The total fell by {repair.cases:,.10g} at {self._name(repair.day)}. This "
            f"negative count was offset against the counts of {self._name(repair.first_day)} "
            f"to {self._name(repair.last_day)}, which keeps the overall total."
            for repair in self.repairs[:_REPAIRS_IN_FULL]
        ]
        if rest := self.repairs[_REPAIRS_IN_FULL:]:
            dates = listed((self._name(repair.day) for repair in rest), 50)
            told.append(f"Falls were repaired in the same way at {dates}.")
        return (*self.file_warnings, *self._warnings(), *told)

    def _warnings(self) -> Iterator[str]:
        if self.incomplete_from is not None:
            why = "to judge by the delays of earlier reports" if self.triangle else "the file says"
            yield (
                f"The counts from {self.incomplete_from} on are incomplete, {why}. A decline there "
                "may not be real."
            )
        if (high := self._days()[spikes(self.cases / self.lengths_days, self.cases)]).size:
            yield (
                f"The count at {', '.join(map(self._name, high[:8]))} is over five times any "
                "near it. It may be a backlog, a total or a slip."
            )
        if zeros := closing_zeros(self.cases):
            yield Diagnostic.warning(
                "closing-zeros",
                "The last {zeros:,} count(s) are 0, straight after high ones.",
                "If they are not reported yet, end the window before them with {--to}.",
                zeros=zeros,
            )
        if is_too_smooth(self.cases):
            yield (
                "The counts vary less than chance would make them. They may be averages, rolling "
                "sums, a model's output or the number ill at one time."
            )

    def asking_of_zeros(self) -> "CaseSeries":
        """Add the question whether the closing zeros, if any, are yet to be reported."""
        if not closing_zeros(self.cases):
            return self
        days = self._days()
        ends = {
            "After the closing zeros, which are real": days[-1],
            "Before the closing zeros, which are not reported yet": days[self.cases > 0][-1],
        }
        choices = tuple(
            Choice(f"{label}: {in_words(day)}", {"end": date_of(day)})
            if self.dated
            else Choice(f"{label}: {self._name(day)}", {"end": int(day) // self.row_days})
            for label, day in ends.items()
        )
        return replace(self, questions=(*self._but_the_end(), Question(WHICH_END, choices)))

    def _but_the_end(self) -> tuple[Question, ...]:
        return tuple(question for question in self.questions if question.text != WHICH_END)

    def window(self, start: Bound | None = None, end: Bound | None = None) -> "CaseSeries":
        """Keep the periods that end from `start` to `end`: dates, or else row numbers from 1."""
        days = self._days()
        low = days[0] if start is None else self._day(start, "--from")
        high = days[-1] if end is None else self._day(end, "--to")
        kept = (days >= low) & (days <= high)
        covered = f"{self._name(days[0])} to {self._name(days[-1])}"
        if not kept.any():
            raise InputError(
                Diagnostic.error(
                    "empty-window",
                    "No period ends between {--from:{start}} and {--to:{end}}. The counts run from "
                    "{covered}; choose a window within that, earlier end first.",
                    start=start or "the start",
                    end=end or "the end",
                    covered=covered,
                )
            )
        warnings = self.file_warnings
        if low <= days[0] - self.lengths_days[0] or high >= days[-1] + self.lengths_days[-1]:
            warnings += (f"The window reaches beyond the counts, which run from {covered}.",)
        last_days, triangle = self.last_days[kept], self.triangle
        if triangle is not None:
            triangle = triangle.taking(np.isin(triangle.last_days, last_days))
        offsets = self.offsets
        if offsets is not None:
            offsets = np.append(offsets[0] + np.nansum(offsets[1:][days < low]), offsets[1:][kept])
        return replace(
            self,
            triangle=triangle,
            offsets=offsets,
            incomplete_from=self._incomplete_by(last_days[-1]),
            last_days=last_days,
            lengths_days=self.lengths_days[kept],
            cases=self.cases[kept],
            by_group={name: x[kept] for name, x in self.by_group.items()},
            cases_before=self.cases_before + float(np.nansum(self.cases[days < low])),
            file_warnings=warnings,
            questions=self.questions if end is None else self._but_the_end(),
            repairs=tuple(r for r in self.repairs if r.last_day >= low and r.first_day <= high),
        )

    def as_of(self, date: str | dt.date | np.datetime64) -> "CaseSeries":
        """Return the series as it stood on `date`, without later periods, reports or repairs.

        What was decided in reading the file stands, with its remarks. Revisions can be undone only
        if there is a `triangle`. To decide all afresh, give `as_of` to `read_cases`.
        """
        require_dated(self.dated)
        day, days = day_from(date, "--as-of"), self._days()
        counts, triangle = self.published, self.triangle
        if triangle is None or not triangle.cases.size:
            require_known(days, day)
            kept = days <= day
        else:
            known_on = np.maximum(triangle.last_days, triangle.report_days).astype(np.int64)
            require_known(known_on, day)
            if known_on.max() > day:
                counts = np.where(np.isnan(counts) | triangle.starts_late, np.nan, 0.0)
                triangle = triangle.as_of(np.datetime64(day, "D"))
                places = np.searchsorted(days, triangle.last_days.astype(np.int64))
                counts[places] = np.bincount(places, triangle.cases).round(6)[places]
                day = min(day, int(days[places.max()]))
            kept = days <= day
        until = self.onsets_until
        if until is not None:  # On that day, the latest onsets could still grow.
            until = min(until, np.datetime64(day, "D"))
        if kept.all() and triangle is self.triangle and all(r.day <= day for r in self.repairs):
            return self if until == self.onsets_until else replace(self, onsets_until=until)
        return replace(
            self,
            last_days=self.last_days[kept],
            lengths_days=self.lengths_days[kept],
            cases=counts[kept],
            by_group={name: x[kept] for name, x in self.by_group.items()},
            cases_before=self.cases_before + (0.0 if self.offsets is None else self.offsets[0]),
            repairs=(),
            questions=self._but_the_end(),
            offsets=None,
            triangle=triangle,
            onsets_until=until,
            incomplete_from=(
                first_incomplete(triangle)
                if triangle
                else self._incomplete_by(self.last_days[kept][-1])
            ),
        )._repaired()

    def _incomplete_by(self, last_day: np.datetime64) -> np.datetime64 | None:
        first = self.incomplete_from
        return first if first is not None and first <= last_day else None

    def _repaired(self) -> "CaseSeries":
        published = np.append(self.cases_before, self.cases)
        if not (published < 0).any():
            return self
        days = self._days()
        # A first total has the date of the first period, whose own count is then missing.
        days = np.append(days[0] - (0 if np.isnan(self.cases[0]) else self.lengths_days[0]), days)
        known = np.flatnonzero(~np.isnan(published))[0 if self.cases_before else 1 :]
        running, repairs = never_falling(days[known], np.cumsum(published[known]))
        counts = published.copy()
        counts[known] = np.round(np.diff(running, prepend=0.0), 6) + 0.0
        return replace(
            self,
            cases=counts[1:],
            cases_before=float(counts[0]),
            repairs=tuple(repairs),
            offsets=published - counts,
        )

    def to_frame(self) -> pd.DataFrame:
        """Return the columns `date` (the row number, if not `dated`), `days` and `cases`."""
        dates = self.last_days if self.dated else self._days() // self.row_days
        return pd.DataFrame({"date": dates, "days": self.lengths_days, "cases": self.cases})

    def to_csv(self) -> str:
        """Return `date,cases` lines, with a blank where the count is missing."""
        dates = self.last_days if self.dated else self._days() // self.row_days
        counts = ("" if np.isnan(count) else f"{count:.15g}" for count in self.cases)
        return "date,cases\n" + "".join(f"{d},{c}\n" for d, c in zip(dates, counts, strict=True))

    def describe(self) -> str:
        """Say in one line what the series holds."""
        days, lengths = self._days(), sorted({self.lengths_days.min(), self.lengths_days.max()})
        missing = f"{np.isnan(self.cases).sum():,} periods missing"
        if self.are_levels:
            held = f"levels of up to {np.nan_to_num(self.cases).max():,.12g}, {missing}"
        else:
            before = f"{self.cases_before:,.12g} cases before"
            held = f"{np.nansum(self.cases):,.12g} new cases, {missing}, {before}"
        return (
            f"{len(self):,} periods of {' to '.join(map(str, lengths))} "
            f"day{'s' if lengths != [1] else ''}, ending {self._name(days[0])} to "
            f"{self._name(days[-1])}: {held}."
        )

    def _days(self) -> Ints:
        return self.last_days.astype("datetime64[D]").astype(np.int64)

    def _name(self, day: int) -> str:
        return str(date_of(day)) if self.dated else f"row {day // self.row_days}"

    def _day(self, bound: Bound, option: str) -> int:
        if self.dated:
            return day_from(bound, option)
        text = str(bound).strip()
        if not (text.isascii() and text.isdigit() and len(text) < 10 and int(text) > 0):
            raise InputError(
                Diagnostic.error(
                    "row-number-expected",
                    "{option} is {text}, but the file has no dates.",
                    "Give a row number from 1, or date the rows with {--first-date}.",
                    option=Option(option),
                    text=repr(text),
                )
            )
        return int(text) * self.row_days


def day_from(date: Bound, option: str) -> int:
    """Return the day of a date given as an option."""
    if (day := iso_date(date)) is None:
        raise InputError(
            Diagnostic.error(
                "not-a-date",
                "{option} is {text}, which is not a date.",
                "Write it as 2020-03-31.",
                option=Option(option),
                text=repr(str(date)),
            )
        )
    return (day - EPOCH).days


def last_day_of(series: CaseSeries) -> dt.date:
    return dt.date.fromisoformat(str(series.last_days[-1].astype("datetime64[D]")))
