"""Draws of what the reports cannot tell: periods, imports, efficacy, immunity, the share reported.

No filter revises its member's draw. It could otherwise explain a lockdown by herd immunity, through
a tiny share reported.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.base.text import rounded
from epihedge.cases import CaseSeries
from epihedge.compiled.tracing import Value
from epihedge.dynamics.compartments import Compartments
from epihedge.dynamics.growth import growth_rate
from epihedge.dynamics.observations import Observation, PhaseType
from epihedge.models.outbreak.compartments import compartments_of, observation_of
from epihedge.models.outbreak.fit_record import MOST_PREVENTED
from epihedge.models.outbreak.history import doses_until, taking_effect
from epihedge.models.outbreak.reports import Reports
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.uncertainty import Uncertainty, quantiles
from epihedge.tracking import priors
from epihedge.tracking.immunity import still_immune
from epihedge.tracking.state_space import StateSpace, steps_in_a_day

PRIOR_DRAWS = 400
_DAY = np.timedelta64(1, "D")


@dataclass(frozen=True)
class Ensemble:
    """`prior` has many draws of the scenario's values, by key. `draws` has the members' own."""

    compartments: Compartments
    observation: Observation
    population: float
    draws: dict[str, Floats]
    immune: Floats  # by member, when the series opens
    prior: dict[str, Floats]
    steps_per_day: int
    doses_reach_everyone: bool
    warnings: tuple[str, ...]  # if there are any, the cases do not fit into the population
    has_lag: bool = True  # whether the delay may have a fixed part
    depletes: bool = True  # whether infections and doses use up the susceptible

    def __len__(self) -> int:
        return len(self.immune)

    @cached_property
    def delay(self) -> PhaseType:
        return self.observation.delay.phase_type(1.0 / self.steps_per_day, with_lag=self.has_lag)

    @property
    def r0_range(self) -> Floats:
        """The ends of the scenario's 95% range."""
        return np.quantile(self.prior["disease.r0"], (0.025, 0.975))

    def space(
        self, factors: Iterable[str] = (), levels: Iterable[int] = (), outputs: Iterable[str] = ()
    ) -> StateSpace:
        signals = ((self.observation,), (len(self.delay.stage_days),))
        return StateSpace(
            self.compartments, *signals, tuple(factors), tuple(levels), tuple(outputs)
        )

    @cached_property
    def parameters(self) -> dict[str, Value]:
        """All that the state-space model takes as known, but for the regime."""
        return {
            **self.draws,
            **self.space().delay_parameters(self.delay.stage_days),
            "population": self.population,
            "highest_log_r0": np.log(max(self.r0_range[1], 1.0)),
            "step_days": 1.0 / self.steps_per_day,
            "depletion": float(self.depletes),
            "doses_reach_everyone": float(self.doses_reach_everyone),
        }

    def dispersion(self) -> Floats:
        """Return a binomially thinned count's variance over its mean, signals by members."""
        return np.array([1.0 - self.draws["reported_share"]])

    def growth_per_day(self, r: Floats) -> Floats:
        return growth_rate(self.compartments, self.parameters, r, tolerance=1e-4)

    def central(self, runs: int) -> "Ensemble":
        """Return `runs` members that all have the medians."""
        draws = {name: np.full(runs, np.median(each)) for name, each in self.draws.items()}
        return replace(self, draws=draws, immune=np.full(runs, np.median(self.immune)))

    def taking(self, members: Ints) -> "Ensemble":
        draws = {name: each[members] for name, each in self.draws.items()}
        return replace(self, draws=draws, immune=self.immune[members])

    def effects(self, levels: Iterable[int]) -> Floats:
        """Return prior draws of log(1 - reduction), these levels by draws."""
        reductions = [self.prior[f"measures.{level}.reduction"] for level in levels]
        return np.log1p(-np.minimum(np.reshape(reductions, (-1, PRIOR_DRAWS)), MOST_PREVENTED))


def _largest_wave(cases: Floats, lengths_days: Ints, days: float) -> float:
    totals, ends = np.append(0.0, np.nancumsum(cases)), np.append(0, np.cumsum(lengths_days))
    return float((totals - np.interp(ends - days, ends, totals)).max())


def _immune_besides(
    scenario: OutbreakScenario, series: CaseSeries, drawn: dict[str, Floats], share: Floats
) -> Floats:
    """Return start.immune without those of the file's cases and the history's doses it holds."""
    immune, date = drawn["start.immune"], scenario.start.date
    if not (date and series.dated):
        return immune
    eve = np.datetime64(date) - _DAY
    held = still_immune(series, eve, drawn["disease.immunity_days"]) / share
    if eve < series.last_days[0] - series.lengths_days[0] * _DAY:
        held = np.zeros_like(held)
    return np.maximum(immune - held - _immunised(scenario, eve, drawn), 0.0)


def _immunised(scenario: OutbreakScenario, eve: np.datetime64, drawn: dict[str, Floats]) -> Floats:
    """Return those whom the history's doses had made immune by the end of that day."""
    doses = taking_effect(
        scenario, doses_until(scenario, (eve.astype("datetime64[D]") + _DAY).item())
    )
    kept = np.exp(-np.arange(len(doses)) / drawn["disease.immunity_days"][:, None])
    return np.asarray(
        np.minimum(kept @ doses[::-1], scenario.population) * drawn["vaccine.efficacy"]
    )


def _make_room(
    scenario: OutbreakScenario, immune: Floats, share: Floats, strata: Floats, wave: float
) -> tuple[float, Floats, str]:
    """Return a population and shares that allow a wave of cases, and what contradicts it, if any.

    Shares that would take more infections than there are people are cut from the range.
    """
    population, immune_now = float(scenario.population), float(np.median(immune))
    least = wave / (priors.MOST_INFECTED * max(population - immune_now, 1.0))
    if share.max() >= least:
        cut = float(np.mean(share < least))
        return (
            population,
            quantiles(scenario.reported_share, cut + (1 - cut) * strata).clip(max=1),
            "",
        )
    excess = (
        f"are too many for a population of {scenario.population:,} with {rounded(immune_now)} "
        f"immune, if {np.median(share):.2%} of infections are reported."
    )
    if least <= 1.0:
        share = np.minimum(share * least / share.min(), 1.0)
        change = f"The share was raised to {np.median(share):.2%}"
    else:
        population = float(immune.max()) + wave / float(share.min())
        change = f"The population was raised to {rounded(population)}"
    return population, share, f"{excess} {change}."


def draw_ensemble(
    scenario: OutbreakScenario,
    series: CaseSeries,
    cases: Floats,
    count: int,
    random: np.random.Generator,
) -> Ensemble:
    """`cases` are those of `series` that are used."""
    uncertainty, reports = Uncertainty(scenario), scenario.reports or Reports()
    prior = uncertainty.by_name(uncertainty.fresh(PRIOR_DRAWS, random, 0))
    drawn = uncertainty.by_name(uncertainty.fresh(count, random, 0))
    strata = (random.permutation(count) + 0.5) / count
    assumed = np.minimum(quantiles(scenario.reported_share, strata), 1.0)
    names = ("latent_days", "infectious_days", "immunity_days", "imports_per_day")
    draws = {name: drawn[f"disease.{name}"] for name in names}
    draws["imports_per_day"] = np.maximum(draws["imports_per_day"], priors.LEAST_IMPORTS_PER_DAY)

    immune = _immune_besides(scenario, series, drawn, assumed)
    wave_days = min(priors.WAVE_DAYS, float(np.median(draws["immunity_days"])))
    wave = _largest_wave(cases, series.lengths_days, wave_days)
    population, share, excess = _make_room(scenario, immune, assumed, strata, wave)
    warnings = [f"The {rounded(wave)} cases within {wave_days:.0f} days {excess}"] * bool(excess)
    eve = series.last_days[0] - series.lengths_days[0] * _DAY
    earlier = series.cases_before / share + _immunised(scenario, eve, drawn)
    immune = immune + np.minimum(earlier, (1.0 - priors.LEAST_SUSCEPTIBLE) * (population - immune))

    model, vaccine = compartments_of(scenario.disease), scenario.vaccine
    return Ensemble(
        model,
        observation_of(reports),
        population,
        draws | {"efficacy": drawn["vaccine.efficacy"], "reported_share": share},
        immune,
        prior,
        steps_in_a_day(scenario.schedule.step_days, model.shortest_stay_days(draws)),
        bool(vaccine and vaccine.reaches == "everyone"),
        tuple(warnings),
        depletes=not warnings,
    )
