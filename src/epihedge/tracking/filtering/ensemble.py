"""Draws of what the reports cannot tell: periods, imports, efficacy, immunity, the share reported.

No filter revises its member's draw. It could otherwise explain a lockdown by herd immunity, through
a tiny share reported.
"""

import math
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
from epihedge.dynamics.packages import Packages
from epihedge.dynamics.queues import Queue, leading_to
from epihedge.models.outbreak.compartments import (
    compartments_of,
    observation_of,
    observation_of_signal,
    queues_of,
    wards_of,
)
from epihedge.models.outbreak.history import doses_until, taking_effect
from epihedge.models.outbreak.packages import capacities, effects_of, packages
from epihedge.models.outbreak.reports import Reports
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.uncertainty import Uncertainty, quantiles
from epihedge.tracking import priors
from epihedge.tracking.filtering.outcomes import draw_outcomes, in_total
from epihedge.tracking.immunity import still_immune
from epihedge.tracking.state_space import StateSpace, steps_in_a_day, wandering

PRIOR_DRAWS = 400
# Of these a signal sees only a small sample, so its count is as noisy as Poisson's.
_SAMPLED = ("testing", "shedding", "positive", "immune")
_DAY = np.timedelta64(1, "D")


@dataclass(frozen=True)
class Ensemble:
    """`prior` has many draws of the scenario's values, by key. `draws` has the members' own.

    Those are for everyone together, and `outcomes` has the values by member and group.
    """

    compartments: Compartments
    observations: tuple[Observation, ...]  # the main series' comes first
    queues: tuple[Queue, ...]
    population: float
    draws: dict[str, Floats]
    outcomes: dict[str, Floats]
    immune: Floats  # by member, when the series opens
    prior: dict[str, Floats]
    steps_per_day: int
    doses_reach_everyone: bool
    packages: Packages
    reductions: Floats  # prior draws, steps by draws
    capacities: Floats  # by step, in reported cases a day
    warnings: tuple[str, ...]  # if there are any, the cases do not fit into the population
    has_lag: bool = True  # whether the delay may have a fixed part
    depletes: bool = True  # whether infections and doses use up the susceptible

    def __len__(self) -> int:
        return len(self.immune)

    @cached_property
    def delays(self) -> list[PhaseType]:
        """By observation. Only the main series' may have a lag."""
        return [
            each.delay.phase_type(1.0 / self.steps_per_day, with_lag=self.has_lag and not place)
            for place, each in enumerate(self.observations)
        ]

    @property
    def delay(self) -> PhaseType:
        return self.delays[0]

    @cached_property
    def learned(self) -> tuple[str, ...]:
        """The parameters that the signals can tell apart. One series alone tells none."""
        if len(self.observations) == 1:
            return ()
        passed = (leading_to(self.queues, each.of) for each in self.observations)
        names = [name for path in passed for queue in path for name in queue.parameters]
        names += [each.ascertainment for each in self.observations]
        return tuple(name for name in priors.LEARNED if name in names)

    def learned_sd(self, name: str) -> float:
        """Return the prior deviation of a learned parameter's logarithm, around a member's draw."""
        ranges = [np.log(x + 1e-300).var() for key, x in self.prior.items() if key.endswith(name)]
        return math.sqrt(priors.LEARNED[name].error_sd ** 2 + max(ranges, default=0.0))

    @property
    def r0_range(self) -> Floats:
        """The ends of the scenario's 95% range."""
        return np.quantile(self.prior["disease.r0"], (0.025, 0.975))

    def space(
        self, factors: Iterable[str] = (), steps: Iterable[int] = (), outputs: Iterable[str] = ()
    ) -> StateSpace:
        stages = tuple(len(delay.stage_days) for delay in self.delays)
        rows = (tuple(factors), tuple(steps), tuple(outputs), self.queues, self.learned)
        limited = tuple(step for step in rows[1] if np.isfinite(self.capacities[step]))
        return StateSpace(
            self.compartments, self.observations, stages, *rows, limited, self.packages
        )

    @cached_property
    def parameters(self) -> dict[str, Value]:
        """All that the state-space model takes as known, but for the regime."""
        return {
            **self.draws,
            **self.space().delay_parameters(*(delay.stage_days for delay in self.delays)),
            **{key: x for name in self.learned for key, x in wandering(name).items()},
            **{f"capacity.{step}": each for step, each in enumerate(self.capacities)},
            "population": self.population,
            "highest_log_r0": np.log(max(self.r0_range[1], 1.0)),
            "step_days": 1.0 / self.steps_per_day,
            "depletion": float(self.depletes),
            "doses_reach_everyone": float(self.doses_reach_everyone),
        }

    def dispersion(self) -> Floats:
        """Return a binomially thinned count's variance over its mean, signals by members."""
        shares = [
            self.draws[each.ascertainment] * (each.of not in _SAMPLED) for each in self.observations
        ]
        return np.asarray(1.0 - np.minimum(shares, 1.0))

    def growth_per_day(self, r: Floats) -> Floats:
        return growth_rate(self.compartments, self.parameters, r, tolerance=1e-4)

    def central(self, runs: int) -> "Ensemble":
        """Return `runs` members that all have the medians."""
        draws = {name: np.full(runs, np.median(each)) for name, each in self.draws.items()}
        return replace(self, draws=draws, immune=np.full(runs, np.median(self.immune)))

    def taking(self, members: Ints) -> "Ensemble":
        draws = {name: each[members] for name, each in self.draws.items()}
        outcomes = {name: each[members] for name, each in self.outcomes.items()}
        return replace(self, draws=draws, outcomes=outcomes, immune=self.immune[members])

    def effects(self, steps: Iterable[int]) -> Floats:
        """Return prior draws of log(1 - reduction), these steps by draws."""
        return effects_of(self.reductions[list(steps)])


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


def _strata(count: int, random: np.random.Generator) -> Floats:
    return (random.permutation(count) + 0.5) / count


def _of_signals(
    scenario: OutbreakScenario, count: int, random: np.random.Generator
) -> dict[str, Floats]:
    draws = {}
    for signal in scenario.signals:
        kind = signal.assumed()
        draws[f"{signal.kind}.share"] = quantiles(kind.share, _strata(count, random))
        if kind.duration_days:
            draws[f"{signal.kind}.duration_days"] = np.full(count, kind.duration_days)
    return draws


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
    table, strata = uncertainty.fresh(count, random, 0), _strata(count, random)
    drawn = uncertainty.by_name(table)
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
    observations = (observation_of(reports), *map(observation_of_signal, scenario.signals))
    queues = queues_of(*wards_of(scenario), *(each.of for each in observations))
    outcomes = draw_outcomes(scenario, uncertainty, table, share, random)
    totals, used = in_total(scenario, outcomes), {x for queue in queues for x in queue.parameters}
    draws |= {name: each for name, each in totals.items() if name in used}
    draws |= {"efficacy": drawn["vaccine.efficacy"], "reported_share": share}
    draws["dispersion"] = uncertainty.dispersions(table)
    if observations[0].is_stock:
        draws["reports.share"] = share / totals["admissions_per_infection"]
    return Ensemble(
        model,
        observations,
        queues,
        population,
        draws | _of_signals(scenario, count, random),
        outcomes,
        immune,
        prior,
        steps_in_a_day(scenario.schedule.step_days, model.shortest_stay_days(draws)),
        bool(vaccine and vaccine.reaches == "everyone"),
        packages(scenario),
        np.array([prior[key] for key in scenario.reduction_keys]),
        capacities(scenario),
        tuple(warnings),
        depletes=not warnings,
    )
