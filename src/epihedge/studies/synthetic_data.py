"""Invent the first reports of a scenario's outbreak, for someone who has none to try it with."""

import datetime as dt
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from epihedge.base.errors import InputError
from epihedge.models.loading import load_scenario
from epihedge.models.scenario import Scenario
from epihedge.planning.simulation import run_strategy
from epihedge.studies.comparison.rules import Following, Rule

SYNTHETIC_FILE = "invented-cases.csv"
_LEAST_DECISIONS, _ENOUGH_REPORTS = 2, 200


@dataclass(frozen=True)
class SyntheticData:
    """A case file, and the overrides that date its scenario and name it for what it is."""

    MARK: ClassVar[str] = ", with invented reports"

    csv: str
    overrides: dict[str, Any]


def synthetic_outbreak(scenario: Scenario, today: dt.date) -> SyntheticData:
    """Let the central outbreak run unchecked until it shows in the reports, which end yesterday."""
    groups = [group.name for group in getattr(scenario, "groups", ())]
    model = load_scenario(scenario, scenario.first_look([groups] if groups else [])).build()
    reports = run_strategy(model, Following(model, [Rule()]), model.central, 0).reports
    if reports is None or model.decisions <= _LEAST_DECISIONS:
        raise InputError(
            "Reports cannot be invented for this scenario, which needs [reports] and more than "
            f"{_LEAST_DECISIONS} decisions. Drop in a case file, or start from a preset."
        )
    totals = reports[0].reshape(model.decisions, -1).sum(axis=1).cumsum()
    decisions = min(int(np.searchsorted(totals, _ENOUGH_REPORTS)) + 1, model.decisions // 4)
    days = max(decisions, _LEAST_DECISIONS) * reports.shape[1] // model.decisions
    first = model.terms.start_date or today - dt.timedelta(days)
    rows = (f"{first + dt.timedelta(day)},{reports[0, day]:.0f}\n" for day in range(days))
    name = scenario.name.removesuffix(SyntheticData.MARK) + SyntheticData.MARK
    return SyntheticData(
        "date,new_cases\n" + "".join(rows),
        {"start.date": first, "name": name, "reports.counts": "new"},
    )
