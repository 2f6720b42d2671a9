"""The members' draws of severity and of a patient's course, by group and for everyone together."""

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.models.outbreak.groups.mixing import Mixing
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.severity import Severity
from epihedge.models.outbreak.uncertainty import ADMISSIONS, STAY, Uncertainty, quantiles


def draw_outcomes(
    scenario: OutbreakScenario,
    uncertainty: Uncertainty,
    table: Floats,
    shares: Floats,
    random: np.random.Generator,
) -> dict[str, Floats]:
    """Return the keys of [outcomes] that a `table` of parameters has, each as members by groups.

    If an outcome is what is reported, its draws go with the members' `shares` reported.
    """
    outcomes = {name: table[:, columns] for name, columns in uncertainty.outcomes.items()}
    if (name := scenario.reported_outcome) and scenario.reports:
        # Of two log-normal factors, given their product.
        reporting = Severity(scenario, uncertainty).reporting(table)
        own = np.log(reporting @ Mixing.of(scenario).first_mix())
        whole = own + np.log(quantiles(scenario.reports.share or 1.0, random.random(len(own))))
        moved = (own.var() + 1e-12) / (whole.var() + 1e-12) * (np.log(shares) - whole)
        outcomes[name] = np.minimum(outcomes[name] * np.exp(moved)[:, None], 1.0)
    return outcomes


def in_total(scenario: OutbreakScenario, outcomes: dict[str, Floats]) -> dict[str, Floats]:
    """Average over the groups, at the mix in which an outbreak first grows. Stays go by patient."""
    mix, totals = Mixing.of(scenario).first_mix(), {}
    for name, each in outcomes.items():
        weights = mix * outcomes[ADMISSIONS] + 1e-300 if name == STAY else mix
        totals[name] = (each * weights).sum(axis=1) / weights.sum(axis=-1)
    return totals
