"""An outbreak's terms, actions and rate of spread, in words."""

import math
from dataclasses import replace

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.base.diagnostics import Diagnostic
from epihedge.base.text import rounded
from epihedge.models.fields import Range, ends_of
from epihedge.models.outbreak.compartments import simulated_signals
from epihedge.models.outbreak.packages import by_package
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.signals import KINDS
from epihedge.models.outbreak.tables import Vaccine
from epihedge.models.outbreak.uncertainty import SEVERITIES
from epihedge.models.protocols import Discretised
from epihedge.models.seir import OMISSIONS, seir_terms
from epihedge.models.terms import Action, Terms, last_doses

_MOST_TABLE_BYTES = 1e9
_MOST_TRANSMISSION_NODES = 200


def _of_doses(vaccine: Vaccine, is_once_each: bool) -> str:
    who = "only to people who are still susceptible"
    if vaccine.reaches == "everyone":
        who = "to people whether or not they are immune"
    when = f"after {vaccine.days_to_protect:g} days" if vaccine.days_to_protect else "at once"
    once = " Nobody gets a second course." * is_once_each
    return f"Doses go {who}, and protect fully {when} or not at all.{once}"


def _omissions(scenario: OutbreakScenario) -> tuple[str, ...]:
    said = dict(OMISSIONS)
    if scenario.learns and scenario.disease.drift_per_week:
        said["change"] = (
            "Transmission drifts at random, but there are no seasons or sudden variants. The "
            "effect of each measure stays the same throughout: people do not tire of it."
        )
    if scenario.has_calendar:
        said["change"] = (
            "Transmission follows the seasons and changes assumed above, but no others are "
            "foreseen. A change leaves severity, immunity and the measures' effects as they are."
        )
    if scenario.vaccine and scenario.has_campaign:
        said["doses"] = _of_doses(scenario.vaccine, scenario.doses_once_each)
    if scenario.groups:
        said["mixing"] = (
            "Within a group everyone is alike, and groups meet as the contact matrix says. There "
            "are no households and no superspreading. The order of priority never changes."
        )
    if scenario.outcomes or any(map(scenario.counts, SEVERITIES)):
        said["costs"] = (
            "Admissions, deaths and QALYs are fixed shares of infections, counted on the day of "
            "infection. They do not rise when beds run out, and doses lower them only by "
            "preventing infection. Lost schooling and fairness count only as far as the prices do."
        )
    if scenario.plans_with_ward:
        said["beds"] = (
            "Patients are admitted after a delay, and stay for a while. The plan itself is solved "
            "as if they came at once, which leaves a margin while infections rise."
        )
    elif scenario.hospital:
        said["beds"] = Diagnostic.note(
            "beds-without-stay",
            "Beds follow the people infectious, with no delay or stay, so they run weeks ahead of "
            "real wards.",
            "For those, give {outcomes.admission_delay_days} and {outcomes.stay_days:stay_days}.",
        )
    if scenario.learns and scenario.reports:
        said["seeing"] = (
            "The plan sees only reports, which are as late, incomplete and noisy as assumed above. "
            "The share reported never changes, and there are no weekends, backlogs or revisions."
        )
        said["learning"] = (
            "The plan learns transmission and the measures' effect from the reports, but takes no "
            "action for the sake of what it would teach."
        )
    elif scenario.learns:
        said["learning"] = Diagnostic.note(
            "told-the-truth",
            "From the second decision on, the plan is also told the true transmission and the "
            "measures' effect.",
            "Add {[reports]} to make it learn them from reported cases.",
        )
    if len(scenario.levers) > 1:
        said["levers"] = (
            "What each lever lets through multiplies, and their costs add up. None works better or "
            "worse for another being in force."
        )
    if scenario.remembers_measure:
        said["switching"] = "Measures take effect at once, and cost nothing to lift."
        if not any(step.start_cost for step in scenario.steps.values()):
            said["switching"] = Diagnostic.note(
                "free-to-start",
                "Measures take effect at once, and cost nothing to start or lift. Only "
                "{measures.min_days:min_days} holds back a change.",
            )
    return tuple(said.values())


def _report_doubt(scenario: OutbreakScenario) -> str:
    fit, reports = scenario.fit, scenario.reports
    if not (fit and reports and scenario.start.infectious == "draws"):
        return ""
    shares = fit.reported_share or 1.0, scenario.reported_share
    ends = [ends_of(share) for share in shares]
    if max(low for low, _ in ends) <= min(high for _, high in ends):
        return ""
    fitted, assumed = (" to ".join(dict.fromkeys(f"{100 * x:g}%" for x in each)) for each in ends)
    return (
        f"The fit took {fitted} of infections to be reported, but these counts take {assumed}, so "
        "they are not on the scale of your cases. Make --reported-share and reports.share agree."
    )


def terms_of(
    scenario: OutbreakScenario, beds_per_infectious: float, qalys_per_death: float
) -> Terms:
    vaccine, hospital = scenario.vaccine, scenario.hospital
    days = scenario.schedule.days_per_decision
    doses, levers = [], scenario.named_levers
    if vaccine:
        doses = [vaccine.doses_per_day * (k + 1) / vaccine.levels for k in range(vaccine.levels)]
    terms = seir_terms(
        [f"{rounded(daily)} doses a day" for daily in doses],
        vaccine.cost_per_dose if vaccine else 0.0,
        list(levers.package_names),
        (by_package(scenario, "cost_per_day")[1:] * days).tolist(),
    )
    costs = scenario.costs
    is_awaited = vaccine is not None and isinstance(vaccine.from_day, Range)
    return replace(
        terms,
        controls=(replace(terms.controls[0], is_awaited=is_awaited), terms.lead),
        reported=KINDS[scenario.main_kind].words,
        life_price=(costs.per_death or 0.0) + qalys_per_death * (costs.per_qaly or 0.0),
        qaly_price=costs.per_qaly or 0.0,
        omissions=_omissions(scenario),
        currency=scenario.currency,
        days_per_stage=days,
        start_date=scenario.start.date,
        report_delay_days=scenario.reports.delay_days if scenario.reports else 0.0,
        report_doubt=_report_doubt(scenario),
        beds=hospital.beds if hospital else None,
        beds_per_infectious=beds_per_infectious,
        extra_beds=scenario.extra_beds if any(scenario.extra_beds) else (),
        levers=levers,
        season_start=scenario.season_start if scenario.plans_any_year else None,
        has_ward=scenario.plans_with_ward,
        signals=tuple(each.kind for each in simulated_signals(scenario)),
    )


def refinement(model: Discretised) -> str:
    """Advise halving each cell, or as near to that as a table of contexts has room for."""
    sizes, factor = dict(zip(model.axes, model.grid.shape, strict=True)), 2.0
    if augmented := model.augmented:
        if augmented.axes:
            sizes["transmission"] = len(augmented.axes[0])
        table_bytes = 4.0 * model.decisions * model.grid.n_states * len(augmented.contexts.costs)
        factor = min(factor, (_MOST_TABLE_BYTES / table_bytes) ** (1.0 / len(sizes)))
    finer = {axis: math.floor(factor * (nodes - 1)) + 1 for axis, nodes in sizes.items()}
    if "transmission" in finer:
        finer["transmission"] = min(finer["transmission"], _MOST_TRANSMISSION_NODES)
    if flags := [f"--set grid.{axis}={n}" for axis, n in finer.items() if n > sizes[axis]]:
        return f"Refine the grid with {' '.join(flags)}."
    keys = ", ".join(f"grid.{axis}" for axis in sizes)
    return f"A finer grid would take over 1 GB. Raise one of {keys}, and lower another."


def action_in_words(
    terms: Terms, action: Action, has_vaccine: bool, doses_left: float | None
) -> str:
    vaccination, measure = (
        f"{control.levels[level]} (level {level} of {control.top_level})" if level else ""
        for control, level in zip(terms.controls, action, strict=True)
    )
    text = f"Measure: {measure}" if measure else "No measures"
    if measure and terms.has_packages:
        text = f"Measures: {terms.lead.levels[action.measure]}"
    if doses_left is not None:
        level = f"level {action.vaccination} of {terms.controls[0].top_level}"
        return f"{text}; {last_doses(doses_left)} ({level})"
    if vaccination:
        return f"{text}; vaccinate at {vaccination}"
    return f"{text}; no vaccination" if has_vaccine else text  # Without one, it is not a choice.


def _likely(values: Floats, decimals: int = 2) -> str:
    low, middle, high = (f"{v:.{decimals}f}" for v in np.quantile(values, [0.05, 0.5, 0.95]))
    return middle if low == high else f"{middle} (likely {low} to {high})"


def spread(
    terms: Terms, generation_days: Floats, unchecked: Floats, checked: Floats, measure: int
) -> str:
    """`unchecked` and `checked` are each run's R without and with the measure."""
    text = f"Without measures each case infects {_likely(unchecked)} others"
    if measure:
        text += f", and with \u201c{terms.lead.levels[measure]}\u201d {_likely(checked)}"
    generation = _likely(generation_days, 1)
    return (
        f"{text}. Below 1 the outbreak shrinks. The generation time, from one infection to the "
        f"next, is {generation} days."
    )
