"""What the keys of an outbreak scenario mean, for the table of assumptions."""

from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.signals import KINDS

MEANINGS = {
    "population": "People",
    "start.exposed": "Exposed at the start",
    "start.infectious": "Infectious at the start",
    "start.immune": "Immune at the start",
    "start.date": "Day of the first decision",
    "disease.r0": "People infected by one case, with no measures or immunity",
    "disease.latent_days": "Days from infection to being infectious",
    "disease.infectious_days": "Days infectious",
    "disease.latent_stages": "Stages of the time until infectious (its Erlang shape)",
    "disease.infectious_stages": "Stages of the time infectious (its Erlang shape)",
    "disease.dispersion": "Dispersion k of the number whom a case infects: less is more uneven",
    "disease.imports_per_day": "Infections from outside, a day",
    "disease.immunity_days": "Days that immunity lasts",
    "disease.seasonality.amplitude": "Seasonal swing of transmission, each way",
    "disease.seasonality.peak": "Day on which the season peaks",
    "schedule.decisions": "Decisions",
    "schedule.days_per_decision": "Days between decisions",
    "schedule.step_days": "Days in a step of the simulation",
    "schedule.discount_per_year": "Discount rate, a year",
    "schedule.after_horizon": "The epidemic after the last decision",
    "schedule.after_horizon_days": "Days charged for after the last decision",
    "vaccine.doses_per_day": "Most doses a day",
    "vaccine.levels": "Levels of vaccination",
    "vaccine.efficacy": "Share of doses that protect",
    "vaccine.cost_per_dose": "Cost of a dose",
    "vaccine.from_day": "Day from which there is a vaccine",
    "vaccine.from_date": "Date from which there is a vaccine",
    "vaccine.stock": "Courses in all",
    "vaccine.uptake": "Share of people who accept",
    "vaccine.reaches": "Who gets doses",
    "vaccine.days_to_protect": "Days from a dose to protection",
    "outcomes.admissions_per_infection": "Share of infections admitted to hospital",
    "outcomes.admission_delay_days": "Mean days from turning infectious to admission",
    "outcomes.stay_days": "Days in hospital",
    "outcomes.icu_per_admission": "Share of admissions that need intensive care",
    "outcomes.icu_stay_days": "Days in intensive care",
    "outcomes.death_delay_days": "Mean days from turning infectious to death",
    "outcomes.deaths_per_infection": "Share of infections that end in death",
    "outcomes.qalys_per_death": "QALYs lost by a death",
    "outcomes.qalys_per_infection": "QALYs lost by any infection",
    "costs.per_infection": "Cost of an infection",
    "costs.per_admission": "Further cost of an admission",
    "costs.per_death": "Value put on a life",
    "costs.per_qaly": "Value put on a QALY",
    "hospital.beds": "Beds",
    "hospital.icu_beds": "Beds in intensive care",
    "hospital.beds_per_infectious": "Beds needed for each infectious person",
    "hospital.overflow_cost_per_day": "Cost a day of a patient without a bed",
    "hospital.max_overflow_chance": "Most that the chance of ever exceeding the beds may be",
}
CHANGE = {
    "date": "first day",
    "transmission": "factor on transmission",
    "over_days": "days to arrive",
}
TIER = {
    "reduction": "share of transmission prevented",
    "cost_per_day": "cost a day",
    "cost_per_case": "cost for each reported case",
    "capacity": "reported cases a day that it can follow up",
    "extra_beds": "beds that it adds",
}
INERTIA = {"start_cost": "cost of starting it", "min_days": "least days in force"}
_DRIFT = {
    "disease.drift_per_week": "Drift of transmission in a week",
    "disease.drift_memory_days": "Days over which a drift fades",
}
_REPORTS = {
    "reports.series": "What the reports count",
    "reports.share": "Share of infections reported",
    "reports.delay_days": "Mean days from turning infectious to the report",
    "reports.delay_sd_days": "Standard deviation of that delay",
    "reports.noise": "Scatter of a day's count beyond chance",
    "reports.country": "Country whose holidays may hold up reports",
}
SIGNAL = {
    "kind": "what it counts",
    "column": "its column",
    "share": "share that it sees",
    "delay_days": "mean days from the event to its report",
    "noise": "scatter of a day's value beyond chance",
    "duration_days": "days of shedding or testing positive",
}
TRACKING_MEANINGS = _DRIFT | _REPORTS
LEARNED_AXES = {
    "grid.transmission": "Levels of transmission in the grid",
    "grid.effect": "Levels of the measures' effect in the grid",
}


def of_share_reported(series: str | None) -> str:
    return (
        _REPORTS["reports.share"]
        if series in (None, "cases")
        else f"Share of {_words(series)} reported"
    )


def _words(kind: str) -> str:
    return KINDS[kind].words if kind in KINDS else kind


def of_signals(scenario: OutbreakScenario) -> dict[str, str]:
    """Return the meanings of the signals' keys, and of those of [outcomes] that they need."""
    needed = {f"outcomes.{name}" for kind in scenario.kinds[1:] for name in KINDS[kind].needs}
    return {key: text for key, text in MEANINGS.items() if key in needed} | {
        f"signals.{number}.{key}": f"Signal {number}: {text}"
        for number in range(1, len(scenario.signals) + 1)
        for key, text in SIGNAL.items()
    }


def _of_tiers(scenario: OutbreakScenario, meanings: dict[str, str]) -> dict[str, str]:
    return {
        f"{step}.{key}": f"{name}: {meaning}"
        for step, name in zip(scenario.steps, scenario.named_levers.step_names, strict=True)
        for key, meaning in meanings.items()
    }


def _of_learning(scenario: OutbreakScenario) -> dict[str, str]:
    """A default that has no row of its own is told in the row before."""
    meanings, disease, reports = dict(LEARNED_AXES), scenario.disease, scenario.reports
    if all(isinstance(step.reduction, float) for step in scenario.steps.values()):
        del meanings["grid.effect"]
    if disease.drift_per_week:
        meanings |= _DRIFT
        if disease.drift_memory_days is None:
            meanings["disease.drift_per_week"] += (
                f", fading over {disease.drift_fades_in_days:g} days"
            )
    if reports:
        meanings |= _REPORTS | {"reports.share": of_share_reported(reports.series)}
        meanings |= of_signals(scenario)
        if reports.delay_days and reports.delay_sd_days is None:
            meanings["reports.delay_days"] += (
                f", with a standard deviation of {reports.delay_moments_days[1]:.3g}"
            )
    return meanings


def meanings_in_plan(scenario: OutbreakScenario) -> dict[str, str]:
    """Leave out the keys that the scenario's plan does not use."""
    meanings = MEANINGS | _of_tiers(scenario, TIER)
    for number in range(1, len(scenario.changes) + 1):
        meanings |= {f"changes.{number}.{k}": f"Change {number}: {x}" for k, x in CHANGE.items()}
    if scenario.vaccine and scenario.vaccine.from_date:
        del meanings["vaccine.from_day"]
    if not scenario.beds_follow_admissions:
        del meanings["outcomes.stay_days"]
    if not scenario.plans_with_ward:
        del meanings["outcomes.admission_delay_days"]
    if not (scenario.plans_with_ward and scenario.counts_icu):
        del meanings["outcomes.icu_per_admission"], meanings["outcomes.icu_stay_days"]
    del meanings["outcomes.death_delay_days"]  # Only a signal of deaths needs it.
    if scenario.schedule.after_horizon == "ignore":
        del meanings["schedule.after_horizon_days"]
    if scenario.learns:
        meanings |= _of_learning(scenario)
    if scenario.remembers_measure:
        meanings |= _of_tiers(scenario, INERTIA)
    if len(scenario.levers) > 1 and scenario.has_modes:
        meanings["grid.packages"] = "Packages for which the plan stores values"
    if scenario.learns or scenario.remembers_measure:
        meanings["start.measure"] = "Measure in force before the first decision"
    return meanings
