"""The assumptions that a briefing has room for."""

import re

from epihedge.base.text import short_date
from epihedge.models.fields import Range
from epihedge.report.assumptions import assumptions
from epihedge.report.track.words import own_values
from epihedge.report.words import exact_percent, percent
from epihedge.studies.briefing import Briefing

_MEANINGS = {
    "population": "Population",
    "start.immune": "Immune at the start",
    "disease.r0": "R if unchecked",
    "disease.latent_days": "Days until infectious",
    "disease.infectious_days": "Days infectious",
    "disease.latent_stages": "Stages until infectious",
    "disease.infectious_stages": "Stages while infectious",
    "disease.dispersion": "Dispersion k",
    "disease.immunity_days": "Days that immunity lasts",
    "disease.seasonality.amplitude": "Seasonal swing",
    "reports.share": "Infections reported",
    "reports.delay_days": "Days until reported",
    "costs.per_infection": "Cost of an infection",
    "outcomes.admissions_per_infection": "Infections admitted",
    "outcomes.stay_days": "Days in hospital",
    "outcomes.deaths_per_infection": "Infections that kill",
    "costs.per_admission": "Cost of an admission",
    "costs.per_death": "Value of a life",
    "costs.per_qaly": "Value of a QALY",
    "hospital.beds": "Beds",
    "hospital.icu_beds": "Beds in intensive care",
    "hospital.max_overflow_chance": "Limit on the chance of overflow",
    "hospital.beds_per_infectious": "Beds per person infectious",
    "hospital.overflow_cost_per_day": "Cost a day of a missing bed",
    "vaccine.efficacy": "Doses that protect",
    "vaccine.stock": "Courses in all",
    "vaccine.uptake": "People who accept",
    "vaccine.days_to_protect": "Days until a dose protects",
    "vaccine.cost_per_dose": "Cost of a dose",
    "method.caution": "Caution, from 0 to 1",
}
_SHARES = re.compile(r"reports\.share|vaccine\.(efficacy|uptake)|.*amplitude|.*_chance")
_MOST_CHANGES = 3
_SMALL_SHARES = re.compile(r"outcomes\..*_per_.*")


def _written(key: str, value: str) -> str:
    value = value.partition(" (")[0]
    for keys, written in ((_SHARES, percent), (_SMALL_SHARES, exact_percent)):
        if keys.fullmatch(key):
            return " to ".join(written(float(end)) for end in value.split(" to "))
    return value


def _vaccine(briefing: Briefing) -> dict[str, str]:
    scenario, model = briefing.tracked.scenario, briefing.policy.model
    if not scenario.vaccine:
        return {}
    if (dosed := scenario.first_dose()) and dosed < briefing.date:
        return {"Doses given from": short_date(dosed)}
    if (first := model.actions.first_stage("vaccination")) == model.decisions:
        return {"Vaccine": "too late for the plan"}
    if briefing.terms.controls[0].is_awaited:
        return {"Vaccine at the earliest": short_date(briefing.date_of(first))}
    if first < briefing.advice.decision and not scenario.start.date:
        return {"Vaccine": "there now"}
    return {"Vaccine from": short_date(briefing.date_of(first))}


def assumed(briefing: Briefing) -> dict[str, str]:
    """Return values by their meanings. A star marks one whose source the scenario gives."""
    scenario, terms = briefing.tracked.scenario, briefing.terms
    rows = {row.key: row for row in assumptions(scenario, _MEANINGS)[0]}
    meanings = (
        _MEANINGS | {"reports.share": f"{terms.reported.capitalize()} reported"}
        if scenario.reported_outcome
        else _MEANINGS
    )
    values = {key: _written(key, x.value) + "*" * bool(x.source) for key, x in rows.items()}
    if briefing.tracked.is_stock(briefing.tracked.kinds[0]):
        values.pop("reports.delay_days", None)
    values |= dict.fromkeys(own_values(briefing.tracked), "by group")
    found = {meaning: values[key] for key, meaning in meanings.items() if key in values}
    for change in scenario.changes[-_MOST_CHANGES:]:
        size = change.transmission
        span = f"{size.low:g} to {size.high:g}" if isinstance(size, Range) else f"{size:g}"
        found[f"Spread from {short_date(change.date)}"] = f"times {span}"
    return (
        found
        | {"Plan ends": short_date(briefing.date_of(scenario.schedule.decisions))}
        | _vaccine(briefing)
    )
