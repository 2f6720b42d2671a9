"""The outbreak's compartments and flows. Planning, simulation and tracking derive from these."""

from functools import cache

from epihedge.compiled.tracing import Value
from epihedge.dynamics.compartments import (
    Compartments,
    Flow,
    ForceOfInfection,
    MeanStay,
    Parameters,
    Supply,
)
from epihedge.dynamics.observations import Delay, Observation
from epihedge.models.outbreak.reports import Reports
from epihedge.models.outbreak.tables import Disease


def _force_of_infection(of: Parameters, infectious: Value) -> Value:
    """Each infectious person causes r0 (1 - reduction) infections if everyone is susceptible."""
    per_infectious = of["r0"] * (1.0 - of["reduction"]) / of["infectious_days"]
    return per_infectious / of["everyone"] * infectious + of["imports_per_day"] / of["everyone"]


@cache
def seir(latent_stages: int = 1, infectious_stages: int = 1) -> Compartments:
    """Return SEIR with Erlang periods, an all-or-nothing vaccine, and immunity that may wane.

    With groups, each takes this step for its own `population`, and `everyone` is their sum.
    """
    return Compartments(
        flows=(
            Flow("immunisation", "susceptible", "immune", Supply("doses", success="efficacy")),
            Flow("infection", "susceptible", "exposed", ForceOfInfection(_force_of_infection)),
            Flow("onset", "exposed", "infectious", MeanStay("latent_days"), latent_stages),
            Flow(
                "recovery", "infectious", "immune", MeanStay("infectious_days"), infectious_stages
            ),
            Flow("waning", "immune", "susceptible", MeanStay("immunity_days")),
        ),
        infected=("exposed", "infectious"),
        infectious=("infectious",),
        remainder="immune",
    )


def compartments_of(disease: Disease) -> Compartments:
    return seir(*disease.stages)


def observation_of(reports: Reports) -> Observation:
    """A share of the infections is reported, some time after they turn infectious."""
    delay = Delay(*reports.delay_moments_days)
    return Observation("reports", "onset", "reported_share", delay, reports.noise)
