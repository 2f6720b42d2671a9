"""Read all that is measured of an epidemic: the main series, and the scenario's signals."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from epihedge.base.arrays import Floats
from epihedge.base.diagnostics import Diagnostic, Key, code_of
from epihedge.base.errors import InputError
from epihedge.base.text import shown
from epihedge.cases import CaseSeries, read_cases
from epihedge.cases.cells import codes
from epihedge.cases.parts import Part
from epihedge.models.outbreak.reports import Reports
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.signals import IMPORTED, KINDS, Signal
from epihedge.tracking.nowcasting.ladder import Ladder
from epihedge.tracking.pooling.pool import Pool
from epihedge.tracking.pooling.trend import Weekly
from epihedge.tracking.source import (
    LEVELS,
    PLAIN_READING,
    Cases,
    Day,
    frame_columns,
    plain_reading,
    series_for,
)

# The options of the main series that say nothing of the file's other columns.
_OF_THE_COLUMN = ("column", "counts", "gaps", "population", "start", "end")
# What the reader says of a column that has no value yet.
_NOTHING_YET = (
    "as-of-too-early",
    "part-always-blank",
    "no-counts",
    "empty-window",
    "unknown-place",
)


def opening_day(series: CaseSeries) -> int:
    """Return the day before the first period, counted from 1970."""
    return int(series.last_days[0].astype("datetime64[D]").astype(int) - series.lengths_days[0])


@dataclass(frozen=True)
class Surveillance:
    """`signals` go by kind, and none ends after the `main` series. One without a value is absent.

    `tested` has the sizes of the surveys that give them. `imported` has the days and the counts of
    those of the main series' cases that came from outside, if that is known.
    The `pool` tells of the other places, if this `place` is one of several.
    """

    main: CaseSeries
    signals: Mapping[str, CaseSeries] = field(default_factory=dict)
    tested: Mapping[str, CaseSeries] = field(default_factory=dict)
    imported: CaseSeries | None = None
    pool: Pool | None = None
    place: str = ""
    earlier: Weekly | None = None  # the main series by week, before it was cut to a season

    @property
    def weekdays(self) -> Floats | None:
        """The weights that all the places have on the main series' days."""
        return self.pool.shared.weekdays_of(self.main) if self.pool else None

    @property
    def delays(self) -> Ladder | None:
        """The chain ladder of all the places, if it ends with the main series."""
        if self.pool and self.pool.shared.total.last_days[-1] == self.main.last_days[-1]:
            return self.pool.shared.delays
        return None

    @property
    def window(self) -> dict[str, Any]:
        """The options of reading that keep the one in [reports] from cutting the series again."""
        return {"start": self.main.last_days[0], "end": self.main.last_days[-1]}

    def tested_in(self, kind: str) -> Floats | None:
        """Return the people tested in each period of a survey, if that is known."""
        if (sizes := self.tested.get(kind)) is None:
            return None
        by_day = pd.Series(sizes.cases, sizes.last_days)
        return np.asarray(by_day.reindex(self.signals[kind].last_days), np.float64)

    def beside(self, main: CaseSeries, as_of: Day | None = None) -> "Surveillance":
        """Return another main series, with the signals as known on `as_of` and up to its end."""
        known = {}
        for kind, series in self.signals.items():
            with suppress(InputError):  # It begins later.
                series = series if as_of is None else series.as_of(as_of)
                known[kind] = series.window(end=min(main.last_days[-1], series.last_days[-1]))
        pool = self.pool if as_of is None else self.pool and self.pool.as_of(as_of)
        return replace(self, main=main, signals=known, pool=pool)


def _options(signal: Signal, main: dict[str, Any], plain: set[Any]) -> dict[str, Any]:
    """A signal is read as the main series is, if it shares its file, and else for its region."""
    shared = {name: x for name, x in main.items() if name not in _OF_THE_COLUMN}
    own = {"column": signal.kind, **signal.reading()}
    if main.get("gaps") == "zero" and not KINDS[signal.kind].is_stock:
        shared["gaps"] = "zero"
    if signal.file:
        shared = {name: x for name, x in shared.items() if name == "region"}
    elif plain:  # Such a frame needs no telling, as with the main series.
        shared, own = (
            PLAIN_READING,
            {"column": signal.kind if signal.kind in plain else own["column"]},
        )
    options = shared | (LEVELS if KINDS[signal.kind].is_stock else {}) | own
    if options.get("gaps") == "zero":  # The zeros run on through the main series' window.
        return {name: main[name] for name in ("start", "end") if name in main} | options
    return options


def where_options_go(key: Key) -> Diagnostic:
    return Diagnostic.note(
        "options-of-signal", "For this series, an option is a key of {key}.", key=key
    )


def _read(
    source: Any, signal: Signal, key: Key, as_of: Day | None, options: dict[str, Any]
) -> CaseSeries | None:
    try:
        series = read_cases(source, as_of=as_of, **options)
    except InputError as error:
        code = code_of(error.message) or "unreadable-signal"
        if code in _NOTHING_YET:
            return None
        if code == "unknown-region" and signal.file and signal.region is None:
            return _without_region(source, signal, key, as_of, options)
        raise InputError(
            Diagnostic.error(
                code,
                "Cannot read the signal of {words}. {message}",
                "{advice}",
                words=KINDS[signal.kind].words,
                message=error.message,
                advice=where_options_go(key),
            )
        ) from error
    if not series.dated:
        raise InputError(
            Diagnostic.error(
                "signal-without-dates",
                "The signal of {words} has no dates.",
                "Give {key}.",
                words=KINDS[signal.kind].words,
                key=Key(f"{key}.first_date"),
            )
        )
    return series


def _without_region(
    source: Any, signal: Signal, key: Key, as_of: Day | None, options: dict[str, Any]
) -> CaseSeries | None:
    """A file of its own may well be for the one place, and not name it."""
    series = _read(source, signal, key, as_of, options | {"region": None})
    warning = Diagnostic.warning(
        "signal-without-region",
        "{file} does not name the region {region}, so all of it is used.",
        'If that is right, give {key} region = "*".',
        file=shown(signal.file),
        region=shown(options["region"]),
        key=key,
    )
    return series and replace(series, file_warnings=(warning, *series.file_warnings))


def _as_weekly(series: CaseSeries) -> CaseSeries:
    """Take counts that stand on only one weekday of a daily table for the totals of their weeks."""
    known = np.flatnonzero(~np.isnan(series.cases))
    if len(known) < 2 or (series.lengths_days != 1).any() or (np.diff(known) % 7).any():
        return series
    weeks = np.arange(known[0], known[-1] + 1, 7)
    warning = Diagnostic.warning(
        "weekly-in-daily",
        "It has counts on only one day of the week, so each is taken for its week's total.",
        'If each is that one day\'s, give the signal gaps = "missing".',
    )
    others = (x for x in series.file_warnings if code_of(x) != codes.GAPS_READ_AS_MISSING)
    periods = (series.last_days[weeks], np.full(len(weeks), 7), series.published[weeks].clip(0.0))
    return CaseSeries(*periods, file_warnings=(warning, *others))


def _require_shares(series: CaseSeries, signal: Signal) -> None:
    if (most := np.nanmax(series.cases)) > 1.0:
        raise InputError(
            f"The signal of {KINDS[signal.kind].words} goes up to {most:g}, but a survey is a "
            "fraction, such as 0.02 for 2%. Divide it by 100 if it is a percentage, or else by the "
            "number tested."
        )


def _with_imported(local: CaseSeries, imported: CaseSeries) -> CaseSeries:
    """Add each imported case to the period that holds its date."""
    if local.triangle or imported.triangle:
        raise InputError(
            "Imported cases cannot be told apart in a file with dates of report. Remove the signal "
            "of imported cases, and read their total with the local ones."
        )
    days = imported.last_days.astype("datetime64[D]").astype(np.int64)
    periods = np.searchsorted(local.last_days, imported.last_days)
    counts = np.nan_to_num(imported.cases) * (days > opening_day(local))
    more = np.bincount(periods, counts, len(local) + 1)[:-1]
    return replace(local, cases=local.cases + more)


def surveillance_for(
    cases: Cases | Surveillance | None,
    scenario: OutbreakScenario,
    *,
    as_of: Day | None = None,
    reading: Mapping[str, Any] | None = None,
) -> Surveillance:
    """Return the main series as `series_for` does, and the signals that the scenario declares."""
    if isinstance(cases, Surveillance):
        return cases.beside(series_for(cases.main, scenario, as_of=as_of, reading=reading), as_of)
    main, reports = series_for(cases, scenario, as_of=as_of, reading=reading), scenario.reports
    if not scenario.signals:
        return Surveillance(main)
    given = {name: value for name, value in (reading or {}).items() if value is not None}
    options = (reports or Reports()).reading() | given
    plain = frame_columns(cases) if plain_reading(cases, scenario) else set()
    signals, tested = {}, {}
    for number, signal in enumerate(scenario.signals, start=1):
        key, source = Key(f"signals.{number}"), cases
        if signal.file or cases is None or isinstance(cases, CaseSeries):
            if not (file := signal.file or (reports and reports.file)):
                raise InputError(
                    Diagnostic.error(
                        "signal-without-source",
                        "The cases are read already, so the signal of {words} has no source.",
                        "Give the file or data frame that has both, or give {key}.",
                        words=KINDS[signal.kind].words,
                        key=Key(f"{key}.file"),
                    )
                )
            source = scenario.beside(file)
            source = replace(cases, source=source) if isinstance(cases, Part) else source
        own = _options(signal, options, plain)
        if series := _read(source, signal, key, as_of, own):
            is_open = not (KINDS[signal.kind].is_stock or signal.gaps)
            signals[signal.kind] = _as_weekly(series) if is_open else series
            if KINDS[signal.kind].is_survey:
                _require_shares(series, signal)
            if column := signal.tested_column:
                tested[signal.kind] = _read(source, signal, key, as_of, own | {"column": column})
    sizes = {kind: each for kind, each in tested.items() if each}
    if imported := signals.pop(IMPORTED, None):
        main = _with_imported(main, imported)
    return Surveillance(main, signals, sizes, imported).beside(main)
