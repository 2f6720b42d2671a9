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
from epihedge.dynamics.queues import Queue, leading_to
from epihedge.models.outbreak.reports import DELAY_VARIATION, Reports
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.signals import IMPORTED, KINDS, Signal
from epihedge.models.outbreak.tables import Disease


def _force_of_infection(of: Parameters, infectious: Value) -> Value:
    """Each infectious person causes r0 (1 - reduction) infections if everyone is susceptible."""
    per_infectious = of["r0"] * (1.0 - of["reduction"]) / of["infectious_days"]
    return per_infectious / of["everyone"] * infectious + of["imports_per_day"] / of["everyone"]


@cache
def seir(
    latent_stages: int = 1, infectious_stages: int = 1, is_overdispersed: bool = False
) -> Compartments:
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
        is_overdispersed=is_overdispersed,
    )


def compartments_of(disease: Disease) -> Compartments:
    return seir(*disease.stages, disease.is_overdispersed)


# Three stages give a delay the standard deviation of 0.58 of its mean.
TO_ADMIT = Queue(
    "to_admit", "onset", "admission", "admission_delay_days", "admissions_per_infection", 3
)
QUEUES = (
    TO_ADMIT,
    Queue("in_hospital", "admission", "discharge", "stay_days"),
    Queue("in_icu", "admission", "step_down", "icu_stay_days", "icu_per_admission"),
    Queue("to_die", "onset", "death", "death_delay_days", "deaths_per_infection", 3),
    Queue("shedding", "onset", "end_of_shedding", "wastewater.duration_days"),
    Queue("positive", "onset", "clearance", "prevalence.duration_days", stages=2),
)


def queues_of(*wanted: str) -> tuple[Queue, ...]:
    """Return the queues that it takes to have these flows and stocks."""
    needed = {queue for name in wanted for queue in leading_to(QUEUES, name)}
    return tuple(queue for queue in QUEUES if queue in needed)


def wards_of(scenario: OutbreakScenario) -> tuple[str, ...]:
    """Name the stocks of patients that are followed even if no signal counts them."""
    has_ward = scenario.plans_with_ward if scenario.hospital else scenario.has_ward
    return ("in_hospital", "in_icu")[: has_ward * (1 + scenario.counts_icu)]


def observation_of(reports: Reports) -> Observation:
    """A share of the infections is reported, some time after they turn infectious.

    People in hospital are counted where they are, so the ward gives them their delay.
    """
    if reports.series == "in_hospital":
        noise = KINDS["in_hospital"].noise
        return Observation("reports", "in_hospital", "reports.share", Delay(), noise, is_stock=True)
    delay = Delay(*reports.delay_moments_days)
    return Observation("reports", "onset", "reported_share", delay, reports.noise)


def observation_of_signal(signal: Signal) -> Observation:
    name, kind = signal.kind, signal.assumed()
    delay = Delay(kind.delay_days, DELAY_VARIATION * kind.delay_days)
    return Observation(name, kind.of, f"{name}.share", delay, kind.noise, kind.is_stock)


def simulated_signals(scenario: OutbreakScenario) -> tuple[Signal, ...]:
    """Testing and imports never change in a simulation, so their counts would tell nothing."""
    return tuple(signal for signal in scenario.signals if signal.kind not in ("tests", IMPORTED))
