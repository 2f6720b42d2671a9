"""The places in the order in which they need attention, and what is said of them all."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from epihedge.base.text import capitalised, counted, listed, odds, roughly
from epihedge.report.folders import table_text
from epihedge.report.overview.rows import Row
from epihedge.report.overview.total import Total
from epihedge.report.track.season import PASSED
from epihedge.report.track.words import GROWING, OVER, SHRINKING
from epihedge.report.words import percent, short_day
from epihedge.tracking import Estimate

Kind = Literal["track", "brief", "backtest"]
_MOST_NAMED, _MOST_SHARED, _STALE_DAYS = 3, 5, 28
_STALE = "no recent report"


def _ranged(*names: str) -> list[str]:
    return [name + end for name in names for end in ("", "_low", "_high")]


COLUMNS = (
    "place", "name", "population", "date", "trend", "chance_of_growth", *_ranged("r"), "last_week",
    "week_before", *_ranged("week_1", "week_2", "week_3", "week_4"), "capacity",
    *_ranged("beds_now", "beds_in_two_weeks"), "peak_date", "peak_date_low", "peak_date_high",
    *_ranged("peak_value", "season_total"), "chance_peak_passed", "chance_beds_run_out", "advice",
    "measure", "in_force", "waiting_cost", "is_provisional", "advice_before", "scored",
    "coverage_90", "wis_over_persistence", "warnings", "page", "error",
)  # fmt: skip


def _ends(name: str, estimate: Estimate | None) -> dict[str, float]:
    values = (float(f"{x:.6g}") for x in vars(estimate).values()) if estimate else ()
    return dict(zip(_ranged(name), values, strict=False))


def _cells(row: Row) -> dict[str, Any]:
    cells: dict[str, Any] = {"place": row.place, "name": row.label, "error": row.error}
    cells |= {"population": row.population or None, "date": row.date, "page": row.page}
    cells |= {"warnings": None if row.error else len(row.warnings), **_ends("r", row.r)}
    if row.r:
        cells |= {"trend": row.trend, "chance_of_growth": round(row.chance_of_growth, 3)}
        cells |= {"last_week": row.weeks[-1], "week_before": row.weeks[-2]}
    for week, estimate in enumerate(row.ahead, start=1):
        cells |= _ends(f"week_{week}", estimate)
    if beds := row.beds:
        cells |= {"capacity": beds.capacity, **_ends("beds_now", beds.now)}
        cells |= _ends("beds_in_two_weeks", beds.later)
    if season := row.season:
        cells |= zip(
            _ranged("peak_date"), (season.date, season.earliest, season.latest), strict=True
        )
        cells |= _ends("peak_value", season.value) | _ends("season_total", season.total)
        cells["chance_peak_passed"] = round(season.chance_passed, 3)
        cells["chance_beds_run_out"] = season.chance_beds_run_out and round(
            season.chance_beds_run_out, 3
        )
    if advised := row.advised:
        cells |= {"advice": advised.headline, "advice_before": advised.before}
        cells |= advised.model_dump(include={"measure", "in_force"})
        cells |= {
            "waiting_cost": round(advised.waiting_cost),
            "is_provisional": bool(advised.objections),
        }
    if scored := row.scored:
        cells |= {"scored": scored.count} | scored.model_dump(
            include={"coverage_90", "wis_over_persistence"}
        )
    return cells


def load_on_beds(row: Row) -> float:
    """Return the share of the beds that should be in use in two weeks, or NaN."""
    beds = row.beds
    return beds.later.median / beds.capacity if beds and beds.capacity else math.nan


def _urgency(row: Row) -> tuple[float, ...]:
    if row.scored:
        return (row.scored.wis_over_persistence or 0.0,)
    load = load_on_beds(row)
    waiting = row.advised.waiting_cost if row.advised else 0.0
    return (waiting, 0.0 if math.isnan(load) else load, row.chance_of_growth)


def _places(count: int) -> str:
    return counted(count, "place", "{:,}".format)


def shared_warnings(rows: Sequence[Row], kind: Kind) -> list[str]:
    """Return the warnings that most places have word for word, as those of the scenario are."""
    found = [row for row in rows if not row.error and kind != "backtest"]
    counts = Counter(warning for row in found for warning in row.warnings)
    return [text for text, count in counts.items() if 2 * count > len(found)][:_MOST_SHARED]


@dataclass(frozen=True, eq=False)
class Overview:
    """`every` has a row for each place, in the table's order."""

    kind: Kind
    title: str
    every: Sequence[Row]
    total: Total | None
    warnings: Sequence[str]
    wholes: Sequence[str] = ()  # the places that hold the others

    def is_stale(self, row: Row) -> bool:
        return bool(self.total and row.date and (self.total.date - row.date).days > _STALE_DAYS)

    @cached_property
    def rows(self) -> list[Row]:
        """The places with a result. Those whose reports stopped long ago come last."""
        found = (row for row in self.every if not row.error)
        rows = [x.model_copy(update={"trend": _STALE}) if self.is_stale(x) else x for x in found]
        return sorted(rows, key=lambda row: (row.trend != _STALE, *_urgency(row)), reverse=True)

    @property
    def _current(self) -> list[Row]:
        return [row for row in self.rows if row.trend != _STALE]

    @property
    def faults(self) -> list[Row]:
        return [row for row in self.every if row.error]

    @property
    def ranked_by(self) -> str:
        if self.kind == "backtest":
            return "the worst score first"
        beds = (
            "the fullest beds in two weeks"
            if any(x.beds and x.beds.capacity for x in self.rows)
            else ""
        )
        if self.kind == "brief":
            return "what waiting would cost" + f", and then by {beds}" * bool(beds)
        return beds or "the chance of growth"

    def headline(self) -> str:
        rows = self.rows
        if self.kind == "backtest":
            scores = [row.scored for row in rows if row.scored]
            better = sum((x.wis_over_persistence or math.inf) < 1.0 for x in scores)
            held = sum(x.coverage_90 * x.count for x in scores) / (
                sum(x.count for x in scores) or 1
            )
            return (
                f"Forecasts beat assuming no change in {better:,} of {_places(len(scores))}, and "
                f"their 90% ranges held {held:.0%} of the time"
            )
        growing, shrinking, over, stale = (
            sum(way in row.trend for row in rows) for way in (GROWING, SHRINKING, OVER, _STALE)
        )
        unclear = len(rows) - growing - shrinking - over - stale
        others = {SHRINKING: shrinking, OVER: over, "no clear trend": unclear, _STALE: stale}
        parts = (f"{words} in {count:,}" for words, count in others.items() if count)
        return ", ".join((f"Growing in {growing:,} of {_places(len(rows))}", *parts))

    def _of_advice(self) -> Iterator[str]:
        advised = [(row.label, row.advised) for row in self._current if row.advised]
        ways = Counter(each.way for _, each in advised)
        words = {"tighten": "tighten in", "keep": "change nothing in", "ease": "ease in"}
        said = ", ".join(f"{text} {_places(ways[way])}" for way, text in words.items() if ways[way])
        yield f"The advice is to {said}."
        if first := [(label, x) for label, x in advised if x.waiting_cost][:_MOST_NAMED]:
            named = (f"{label} ({money(x.waiting_cost, x.currency)})" for label, x in first)
            yield f"Waiting until the next decision would cost most in {', '.join(named)}."
        if doubted := [label for label, each in advised if each.objections]:
            yield (
                f"The advice is provisional in {_places(len(doubted))}, whose reports are thin or "
                "at odds with the scenario. Each row says why."
            )

    def _of_beds(self) -> Iterator[str]:
        def named(labels: list[str]) -> str:
            more = " and others" if len(labels) > 8 else ""
            return f"{_places(len(labels))}: {', '.join(labels[:8])}{more}"

        beds = [
            (x.label, x.beds, x.beds.capacity) for x in self._current if x.beds and x.beds.capacity
        ]
        if full := [label for label, each, most in beds if each.now.median > most]:
            yield f"Beds are probably full now in {named(full)}."
        if later := [label for label, each, most in beds if each.later.median > most]:
            yield f"If nothing changes, beds would probably be full in two weeks in {named(later)}."
        elif beds:
            yield "In no place are beds likely to be full in two weeks."

    def _of_total(self, total: Total) -> Iterator[str]:
        row, count = self.rows[0], len(total.places)
        who = (
            f"The other {_places(count)}"
            if self.wholes and not self.not_in_total()
            else "All the places"
        )
        who = f"{_places(count)} of {len(self.every):,}" if self.not_in_total() else who
        when = f"{'on' if row.is_stock else 'in the week to'} {short_day(total.date)}"
        last = float(np.nan_to_num(total.weeks[-1]))
        had = f"{last:,.0f}" if total.is_counted else f"an estimated {people(last)}"
        later = ranged(total.ahead[1])
        yield f"{who} had {had} {row.counts} {when}, and should have {later} two weeks later."

    def findings(self) -> Iterator[str]:
        if self.kind == "brief":
            yield from self._of_advice()
        yield from self._of_beds()
        if self.total and self.total.places:
            yield from self._of_total(self.total)
        if self.faults:
            names = listed((row.label for row in self.faults), 5)
            yield f"There is no result for {_places(len(self.faults))}: {names}."

    def not_in_total(self) -> list[str]:
        included = {*(self.total.places if self.total else ()), *self.wholes}
        return [row.label for row in self.every if row.place not in included]

    def csv_text(self) -> str:
        cells = map(_cells, (*self.rows, *self.faults))
        return table_text(COLUMNS, ([each.get(name) for name in COLUMNS] for each in cells))


def people(count: float) -> str:
    return roughly(round(count))


def span(estimate: Estimate) -> str:
    return " to ".join(dict.fromkeys(map(people, (estimate.low, estimate.high))))


def ranged(estimate: Estimate) -> str:
    return f"about {people(estimate.median)} ({span(estimate)})"


def money(amount: float, currency: str | None) -> str:
    return f"{roughly(amount)} {currency or ''}".strip()


def changes(row: Row) -> Iterator[str]:
    """Say what changed since last week, or since the last briefing."""
    before, now = row.weeks[-2:]
    if before is not None and now is not None:
        if before >= 10:
            yield percent(now / before - 1.0, signed=True)
        yield f"{before:,.0f} \u2192 {now:,.0f}"
    if (advised := row.advised) and advised.r_before is not None:
        yield f"R was {advised.r_before:.1f}"
        yield f"Advice was: {advised.before}" if advised.before else "Same advice"


def peak(row: Row) -> tuple[str, str]:
    """Return when the peak is, and the rest of what the row says of it."""
    if not (season := row.season):
        return "", ""
    if season.chance_passed > PASSED:
        return "Passed", f"{people(season.value.median)} in the week to {short_day(season.date)}"
    if not season.is_in_sight:
        return "Too early to tell", ""
    height = f"height {span(season.value)}"
    if season.chance_passed >= 0.5:
        return "Probably passed", f"chance {odds(season.chance_passed)}; {height}"
    dates = " to ".join(dict.fromkeys(map(short_day, (season.earliest, season.latest))))
    return capitalised(f"about {short_day(season.date)}"), f"{dates}; {height}"
