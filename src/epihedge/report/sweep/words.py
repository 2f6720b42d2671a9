"""A sweep in words, and as a table for people."""

import re
from typing import Any

from epihedge.base.errors import InputError
from epihedge.base.text import aligned, plain, rounded
from epihedge.models.loading import load_scenario
from epihedge.models.scenario import Scenario
from epihedge.report.words import shortened
from epihedge.studies.sweeping import Sweep, SweepPoint
from epihedge.studies.sweeping.values import describe, is_number, label

MOST_ROWS_PRINTED = 40
_MOST_FAILURES_PRINTED = 5
_HEALTH_HEADINGS = {
    "mean_deaths": "Deaths",
    "mean_qalys_lost": "QALYs lost",
    "mean_money_cost": "Money alone",
}


def readable(value: Any) -> str:
    """Write a value in full, with thousands marked and a range in words."""
    if isinstance(value, dict) and value.keys() == {"low", "high"}:
        return f"{readable(value['low'])} to {readable(value['high'])}"
    return f"{value:,.12g}" if is_number(value) else label(value)


def currency(sweep: Sweep) -> str:
    if "currency" in sweep.keys:
        return ""
    return str((sweep.scenario | sweep.fixed).get("currency") or "")


def reference_scenario(sweep: Sweep) -> Scenario | None:
    """Return the scenario at the reference point, if it loads here."""
    try:
        return load_scenario(sweep.scenario, sweep.fixed | sweep.points[sweep.reference].values)
    except InputError:
        return None


def _health_columns(sweep: Sweep) -> list[str]:
    """Money is worth its own column only if something else is in the cost."""
    healths = [point.outcome.health for point in sweep.points if point.outcome]
    is_valued = any(health.get("mean_health_cost") for health in healths)
    given = {key for health in healths for key in health if is_valued or key != "mean_money_cost"}
    return [key for key in _HEALTH_HEADINGS if key in given]


def headings(sweep: Sweep) -> list[str]:
    figures = ["Planned cost", "Mean cost", "Standard error", "Infections"]
    return [
        *map(plain, sweep.keys),
        *figures,
        *map(_HEALTH_HEADINGS.__getitem__, _health_columns(sweep)),
    ]


def _cells(point: SweepPoint, columns: list[str]) -> list[str]:
    """Return what goes under the headings; only the keys' values if the point has no outcome."""
    values = [readable(value) for value in point.values.values()]
    if (outcome := point.outcome) is None:
        return values
    error = "unknown" if outcome.standard_error is None else rounded(outcome.standard_error)
    costs = [rounded(outcome.planned_cost), rounded(outcome.mean_cost)]
    health = [rounded(outcome.health[key]) if key in outcome.health else "" for key in columns]
    return [*values, *costs, error, rounded(outcome.mean_infections), *health]


def rows_of(sweep: Sweep) -> list[tuple[SweepPoint, list[str]]]:
    columns = _health_columns(sweep)
    return [(point, _cells(point, columns)) for point in sweep.points]


def table_lines(sweep: Sweep) -> list[str]:
    rows = [headings(sweep)]
    for point, cells in rows_of(sweep)[:MOST_ROWS_PRINTED]:
        blanks = [""] * (len(rows[0]) - len(cells) - 1)
        rows.append(cells if point.outcome else [*cells, point.status, *blanks])
    lines = aligned([[shortened(cell) for cell in row] for row in rows], to_right=True)
    if (left_out := len(sweep.points) - MOST_ROWS_PRINTED) > 0:
        lines.append(f"... and {left_out:,} more in results.csv.")
    return lines


def failure_lines(sweep: Sweep) -> list[str]:
    if not (failures := sweep.failures):
        return []
    failed = [point for point in failures if point.status == "failed"]
    return [
        *(f"At {describe(one.values)}: {one.error}" for one in failed[:_MOST_FAILURES_PRINTED]),
        f"There is no result at {len(failures):,} of {len(sweep.points):,} points. The table "
        "gives the reason for each.",
    ]


def findings(sweep: Sweep) -> list[str]:
    outcomes = [point.outcome for point in sweep.points if point.outcome]
    if len(outcomes) == 1:
        return ["Only one point was planned, so there is nothing to compare."]
    costs, unit = [outcome.mean_cost for outcome in outcomes], f" {currency(sweep)}".rstrip()
    lines = [
        f"Over {len(outcomes):,} planned points, the mean cost runs from {rounded(min(costs))} "
        f"to {rounded(max(costs))}{unit}."
    ]
    widest = sweep.tornado().iloc[0]
    if len(sweep.keys) > 1 and widest["swing"] > 0.0:
        lines.append(
            f"Over the values tried, {widest['key']} alone moves it most: by "
            f"{rounded(widest['swing'])}{unit}."
        )
    scenario = reference_scenario(sweep)
    for key, companion in scenario.companions().items() if scenario else ():
        if key in sweep.keys:
            lines.append(f"At the reference point, {key} goes with {companion}.")
    # Declining a control and not having it yet are the same action.
    texts = [outcome.first_action for outcome in outcomes]
    actions = {re.sub("; no [^;]*", "", text) for text in texts}
    if len(actions) == 1:
        return [*lines, f"The first action is the same at all of them. {min(texts, key=len)}."]
    return [
        *lines,
        f"The first action is not the same everywhere: {len(actions)} different ones occur.",
    ]
