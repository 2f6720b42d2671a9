"""The places in the order in which they need attention, and what is said of them all."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from epihedge.base.text import capitalised, counted, listed, odds, roughly
from epihedge.report.folders import table_text
from epihedge.report.overview.rows import Row
from epihedge.report.overview.total import Total
from epihedge.report.track.season import OUT_OF_SIGHT, PASSED
from epihedge.report.track.words import GROWING, SHRINKING
from epihedge.report.words import percent, short_day
from epihedge.tracking import Estimate

Kind = Literal["track", "brief", "backtest"]
_MOST_NAMED = 3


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


@dataclass(frozen=True, eq=False)
class Overview:
    """`every` has a row for each place, in the table's order."""

    kind: Kind
    title: str
    every: Sequence[Row]
    total: Total | None
    warnings: Sequence[str]

    @property
    def rows(self) -> list[Row]:
        return sorted((x for x in self.every if not x.error), key=_urgency, reverse=True)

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
        growing, shrinking = (sum(way in x.trend for x in rows) for way in (GROWING, SHRINKING))
        rest = len(rows) - growing - shrinking
        parts = [f"Growing in {growing:,} of {_places(len(rows))}"]
        parts += [f"shrinking in {shrinking:,}"] * bool(shrinking)
        return ", ".join(parts + [f"no clear trend in {rest:,}"] * bool(rest))

    def _of_advice(self) -> Iterator[str]:
        advised = [(row.label, row.advised) for row in self.rows if row.advised]
        ways = Counter(each.way for _, each in advised)
        words = {"tighten": "tighten in", "keep": "change nothing in", "ease": "ease in"}
        said = ", ".join(f"{text} {ways[way]:,}" for way, text in words.items() if ways[way])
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
        rows = [row for row in self.rows if not math.isnan(load_on_beds(row))]
        if full := [row.label for row in rows if load_on_beds(row) > 1.0]:
            yield (
                f"If nothing changes, beds would more likely than not be full in two weeks in "
                f"{_places(len(full))}: {', '.join(full[:8])}{' and others' * (len(full) > 8)}."
            )
        elif rows:
            yield "In no place are beds more likely than not to be full in two weeks."

    def _of_total(self, total: Total) -> Iterator[str]:
        row, count = self.rows[0], len(total.places)
        who = "All the places" if count == len(self.every) else f"{count:,} of the places"
        when = f"{'on' if row.is_stock else 'in the week to'} {short_day(total.date)}"
        had = f" had {total.weeks[-1]:,.0f} {row.counts} {when}, and"
        had *= not math.isnan(total.weeks[-1])
        yield f"{who} together{had} should have {ranged(total.ahead[1])} two weeks later."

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
        included = set(self.total.places if self.total else ())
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
        yield f"{before:,.0f} to {now:,.0f}"
    if (advised := row.advised) and advised.r_before is not None:
        yield f"R was {advised.r_before:.1f}"
        yield f"Advice was: {advised.before}" if advised.before else "Same advice"


def peak(row: Row) -> tuple[str, str]:
    """Return when the peak is, and the rest of what the row says of it."""
    if not (season := row.season):
        return "", ""
    if season.chance_passed > PASSED:
        return "Passed", f"{people(season.value.median)} in the week to {short_day(season.date)}"
    if season.chance_later > OUT_OF_SIGHT:
        return "Not in sight", ""
    height = f"height {span(season.value)}"
    if season.chance_passed >= 0.5:
        return "Probably passed", f"chance {odds(season.chance_passed)}; {height}"
    dates = " to ".join(dict.fromkeys(map(short_day, (season.earliest, season.latest))))
    return capitalised(f"about {short_day(season.date)}"), f"{dates}; {height}"
