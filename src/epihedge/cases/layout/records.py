"""The one form that every layout is brought into."""

from dataclasses import dataclass, field, replace

import numpy as np

from epihedge.base.arrays import Flags, Floats, Ints
from epihedge.base.diagnostics import Diagnostic
from epihedge.base.errors import InputError
from epihedge.cases.cells.dates import date_of
from epihedge.cases.cells.grid import Codes

TITLE_JOINT = "; "  # between the header and the labels that make up a title


@dataclass(frozen=True)
class Reports:
    """When each record was reported, in a file that may hold several reports for a date."""

    days: Ints
    source: str  # the columns that say so
    are_releases: bool = False  # by their header, each repeats the whole count


@dataclass(frozen=True)
class Incomplete:
    """The days whose counts the file itself marks as incomplete or provisional."""

    days: Ints
    source: str  # the column that says so


@dataclass(frozen=True)
class Records:
    """The counts of one region. Without dates, `days` are row numbers from 1."""

    days: Ints  # the last of each period
    values: Floats
    rows: Ints  # in the grid
    title: str  # what the file calls the counts
    labels: dict[int, Codes] = field(default_factory=dict)  # by column
    lengths_days: Ints | None = None
    reports: Reports | None = None
    dated: bool = True
    are_new: bool = False  # by the layout, the counts can only be new cases
    are_sparse: bool = False  # a date with no record had no cases
    file_span: tuple[int, int] | None = None  # of a sparse file that has other regions too
    other_columns: tuple[str, ...] = ()  # that might hold the counts instead
    incomplete: Incomplete | None = None
    are_by_onset: bool = False

    def taking(self, kept: Flags | Ints) -> "Records":
        return replace(
            self,
            days=self.days[kept],
            values=self.values[kept],
            rows=self.rows[kept],
            labels={column: codes[kept] for column, codes in self.labels.items()},
            lengths_days=None if self.lengths_days is None else self.lengths_days[kept],
            reports=self.reports and replace(self.reports, days=self.reports.days[kept]),
        )

    def as_of(self, day: int) -> "Records":
        """Keep the records of periods that had ended, and been reported, by `day`."""
        known_on = np.maximum(self.days, self.reports.days) if self.reports else self.days
        require_known(known_on[~np.isnan(self.values)], day)
        return self.taking(known_on <= day)


def require_known(known_on: Floats | Ints, day: int | None) -> None:
    if day is not None and known_on.size and known_on.min() > day:
        raise InputError(
            Diagnostic.error(
                "as-of-too-early",
                "{--as-of} is {day}, but the first count is known only on {first}.",
                "Choose that day or a later one.",
                day=date_of(day),
                first=date_of(int(known_on.min())),
            )
        )


def require_dated(dated: bool) -> None:
    if not dated:
        raise InputError(
            Diagnostic.error(
                "as-of-without-dates",
                "{--as-of} needs dates, but the file has none.",
                "Give {--first-date}.",
            )
        )
