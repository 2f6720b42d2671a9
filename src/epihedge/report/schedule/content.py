"""A schedule against the plan: the verdict, a chart and a table."""

from typing import Any

import numpy as np

from epihedge.base.text import odds
from epihedge.report.axes import calendar, logarithmic
from epihedge.report.chart import Chart, Pen
from epihedge.report.palette import BLUE, VERMILION
from epihedge.report.plan.comparison import estimates_table, turned
from epihedge.report.plan.comparison_words import against_plan
from epihedge.report.track.figures import places
from epihedge.report.words import FIGURE_LABELS, shortened
from epihedge.studies.comparison.figures import COSTS, MEAN_COST, NEGLIGIBLE_SHARE, time_figures
from epihedge.studies.schedules import ScheduleTrial

_LABELS = {"plan": "The plan", "schedule": "Your schedule"}
_PENS, _BEDS = {"plan": Pen(BLUE, 2.4), "schedule": Pen(VERMILION, 2.4)}, Pen("black", 1.4, dash=5)
_OUTCOMES = ("infections", "admissions", "deaths", "overflow_chance", "doses")


def verdict(trial: ScheduleTrial) -> tuple[str, str]:
    """Return a headline, and its grounds."""
    cost, money = trial.schedule[MEAN_COST], trial.briefing.terms.money
    middle, interval = against_plan(cost)
    grounds = f"It is the cheaper in {odds(trial.chance_cheaper)} of the runs."
    if interval:
        grounds = f"Its mean cost differs by {middle} (95% interval {interval}). {grounds}"
    if not cost.is_clear or abs(cost.difference) <= NEGLIGIBLE_SHARE * cost.value:
        return "Your schedule and the plan cost about the same", grounds
    amount, way = float(f"{abs(cost.difference):.2g}"), "more" if cost.difference > 0 else "less"
    return f"Your schedule costs about {money(amount)} {way} than the plan", grounds


def _chart(trial: ScheduleTrial) -> Chart:
    beds, x = trial.briefing.terms.beds, places(trial.dates)
    bands = {name: np.maximum(band, 1.0) for name, band in trial.bands.items()}
    title = "People infectious" if beds is None else "Beds needed"
    chart = Chart(
        calendar(x[0], x[-1]),
        logarithmic(
            np.append(list(bands.values()), [beds] if beds else []), f"{title}, on a log scale"
        ),
        key={_LABELS[name]: _PENS[name] for name in bands} | ({"Beds": _BEDS} if beds else {}),
    )
    for name, (low, _, high) in bands.items():
        chart.area(x, low, high, _PENS[name].colour, opacity=0.15)
    for name, (_, median, _) in bands.items():
        chart.line(x, median, _PENS[name])
    if beds:
        chart.line(x[[0, -1]], beds, _BEDS)
    return chart


def schedule_content(trial: ScheduleTrial) -> dict[str, Any]:
    terms = trial.briefing.terms
    shown = [key for key in _OUTCOMES if key != "doses" or terms.dose_price is not None]
    columns = {key: FIGURE_LABELS[key] for key in COSTS}
    columns |= {"spending": f"Spent on {terms.spent_on}"}
    columns |= {key: FIGURE_LABELS[key] for key in shown}
    for figure, name in list(time_figures(terms).items())[1:]:
        columns[figure] = f"Days under \u201c{shortened(name)}\u201d"
    table = estimates_table({"plan": trial.plan, "schedule": trial.schedule}, columns, _LABELS)
    return {
        "result": trial,
        "verdict": verdict(trial),
        "chart": _chart(trial),
        "table": turned(table),
    }
