"""How the ladder and the receding horizon run the other controls, such as vaccination."""

from collections.abc import Mapping

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.base.text import capitalised, rounded
from epihedge.models.protocols import Simulator
from epihedge.planning.view import View
from epihedge.studies.comparison.trials import Span

WEEK_DAYS = 7


def campaign_spans(model: Simulator) -> dict[str, Span]:
    """A campaign has a level, an end, and the weekly reports below which it pauses."""
    spans = {}
    for control in model.terms.controls[:-1]:
        if (first := model.actions.first_stage(control.name)) < model.decisions:
            spans[f"{control.name}_level"] = Span(1, control.top_level, "whole")
            spans[f"{control.name}_until"] = Span(first, model.decisions, "whole")
            spans[f"{control.name}_from_reports"] = Span(0.1, 1.0 + model.population / 500, "log")
    return spans


def weekly_reports(view: View, settings: int, days_ago: int = 0, kind: str | None = None) -> Floats:
    """Return the reports of seven days, or those of another `kind` of signal, settings by runs."""
    daily = view.reports if kind is None else view.signals[kind]
    assert daily is not None
    end = max(daily.shape[1] - days_ago, 0)
    week = daily[:, max(end - WEEK_DAYS, 0) : end]
    return np.reshape(week.sum(axis=1), (settings, -1))


def campaign_levels(view: View, numbers: Mapping[str, Floats], week: Floats) -> dict[str, Ints]:
    """Return each run's level of every control but the lead, given its last `week` of reports."""
    model, levels = view.model, {}
    for name in (control.name for control in model.terms.controls[:-1]):
        wanted = np.zeros(week.shape)
        if f"{name}_level" in numbers:
            is_needed = (week + 1.0 > numbers[f"{name}_from_reports"]) | (view.stage == 0)
            wanted = numbers[f"{name}_level"] * (view.stage < numbers[f"{name}_until"]) * is_needed
        levels[name] = model.actions.if_open(view.stage, name, wanted).ravel()
    return levels


def describe_campaigns(numbers: Mapping[str, float], model: Simulator) -> str:
    text = ""
    for control in model.terms.controls[:-1]:
        name = control.name
        if (until := int(numbers.get(f"{name}_until", 0))) > model.actions.first_stage(name):
            text += f" {capitalised(name)}: {control.levels[int(numbers[f'{name}_level'])]}"
            text += f" until {model.terms.when(until)}" if until < model.decisions else ""
            least = int(numbers[f"{name}_from_reports"])
            text += f", while reports are {rounded(least)} a week or more." if least else "."
    return text
