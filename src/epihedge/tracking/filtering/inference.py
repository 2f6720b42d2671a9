"""From a series and a scenario to the members' states: all that `track` does before it sums up."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from epihedge.base.arrays import Flags, Floats, Ints
from epihedge.base.diagnostics import Diagnostic
from epihedge.base.errors import InputError
from epihedge.dynamics.growth import generation_days
from epihedge.dynamics.queues import leading_to
from epihedge.models.outbreak.compartments import TO_ADMIT
from epihedge.models.outbreak.history import doses_until, history_by_day, taking_effect
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.tracking import priors
from epihedge.tracking.filtering import model_averaging
from epihedge.tracking.filtering.ensemble import Ensemble, draw_ensemble
from epihedge.tracking.filtering.forward import Forward, run_forward
from epihedge.tracking.filtering.grouped import Grouped, Grouping, Priority
from epihedge.tracking.filtering.initial_state import (
    InitialPrior,
    choose_initial_prior,
    initial_state,
)
from epihedge.tracking.filtering.inputs import Inputs, space_for, weeks_needed
from epihedge.tracking.filtering.regimes import AS_WRITTEN, Learned, Regimes, learn, regimes_for
from epihedge.tracking.filtering.signals import (
    further_series,
    imported_by_day,
    main_series,
    with_testing,
)
from epihedge.tracking.forcing import Forcing
from epihedge.tracking.grouping.composition import Composition
from epihedge.tracking.kalman.filter import Filter, State
from epihedge.tracking.pooling.outlook import Outlook
from epihedge.tracking.surveillance import Surveillance

MEMBERS = 48
_DAY = np.timedelta64(1, "D")
# While more of the susceptible are left, depletion matters too little to be worth a test.
_DEPLETED = 0.6
# Days times steps a day times the covariance's size: 60 years without a history, in a gigabyte.
_MOST_WORK = 22_000 * 4 * 11**2


class Pooled(NamedTuple):
    """The pool's `outlook` has this `weight` in the main series' `quantiles`, weeks by levels.

    `r` is each member's R today and at the end of each of those weeks.
    """

    outlook: Outlook
    weight: float
    quantiles: Floats
    r: Floats


@dataclass(frozen=True)
class Inferred:
    """`first_day` is the date of the filter's day 0."""

    first_day: np.datetime64
    drawn: Ensemble  # before the reports had any say
    ensemble: Ensemble
    inputs: Inputs
    filter: Filter
    forward: Forward
    calendar: float  # its factor on today's transmission
    composition: Composition | None  # with groups
    ranks: Floats | None  # of their priority for doses
    chosen: Ints  # by member: which of those drawn it is
    departs: Flags  # by member: whether its world departs from the scenario
    regimes: Regimes
    paths: Ints  # the members' regimes, weeks by members, to the last forecast
    counts_admissions: bool  # whether the main series does
    pooled: Pooled | None = None

    def variance_inflation(self, r: Floats) -> Floats:
        """Return the relative variance that each member adds to the numbers infected, at this R."""
        is_blind = self.departs & (not self.ensemble.learned)  # Else the filter has those errors.
        return is_blind * model_averaging.variance_inflation(self.ensemble, r)

    def load_error_sds(self) -> Floats:
        """Return by how much each member's patients may be wrong, if no signal counts them."""
        passed = (leading_to(self.ensemble.queues, x.of) for x in self.ensemble.observations)
        is_counted = self.counts_admissions or any(x[:1] == [TO_ADMIT] for x in passed)
        return self.departs * priors.LOAD_ERROR_SD * (not is_counted)


@dataclass(frozen=True)
class _Hypothesis:
    """What the central member makes of the reports, with or without depletion."""

    ensemble: Ensemble
    grouped: Grouped
    prior: InitialPrior
    learned: Learned

    def start(self, members: Ints, *, by_draws: bool = False) -> tuple[Inputs, Filter, State]:
        inputs, ensemble = self.grouped.inputs(members), self.ensemble.taking(members)
        return (
            inputs,
            inputs.filter(ensemble, by_draws=by_draws),
            _start(inputs, ensemble, self.prior),
        )

    def filtered(
        self, members: Ints, regimes: Regimes, paths: Ints
    ) -> tuple[Inputs, Filter, Forward]:
        inputs, runs, state = self.start(members, by_draws=True)
        return inputs, runs, run_forward(inputs, runs, state, regimes, paths)


def _start(inputs: Inputs, ensemble: Ensemble, prior: InitialPrior) -> State:
    return initial_state(inputs.space, ensemble, prior, inputs.levels[0], inputs.forcing.logs[0])


def _require_within_limits(inputs: Inputs, steps_per_day: int) -> None:
    space = inputs.space
    # The limit must not refuse with a hospital what was tracked without one.
    size = space.effects.stop - len(space.queued) * (not space.learned)
    most_days = int(_MOST_WORK / (max(size, 11) ** 2 * max(steps_per_day, 4)))
    if inputs.days > most_days:
        raise InputError(
            Diagnostic.error(
                "too-long-to-track",
                "The cases span {days:,} days, but with {measures} measures in the history and "
                "{steps} steps a day, at most {most_days:,} can be tracked.",
                "Start later, with {--from}.",
                days=inputs.reported_days,
                measures=len(space.steps),
                steps=steps_per_day,
                most_days=max(most_days - inputs.lag_days, 0),
            )
        )


def _hypothesis(
    ensemble: Ensemble, grouping: Grouping, regimes: Regimes, drift_sd: float, start_day: int | None
) -> _Hypothesis:
    grouped, central = grouping.of(ensemble), ensemble.central(len(regimes))
    inputs = grouped.inputs()
    prior = choose_initial_prior(inputs, ensemble, regimes.usual(), drift_sd, start_day)
    learned = learn(inputs, inputs.filter(central), _start(inputs, central, prior), regimes)
    return _Hypothesis(ensemble, grouped, prior, learned)


def infer(
    data: Surveillance,
    scenario: OutbreakScenario,
    completed: Mapping[str, Floats],
    random: np.random.Generator,
    priority: Priority | None = None,
    *,
    may_be_as_written: bool = True,
) -> Inferred:
    """`completed` has, by kind, draws of what the last periods' counts will come to."""
    completed = {kind: draws[:MEMBERS] for kind, draws in completed.items()}
    series, main, cases, used = main_series(data.main, scenario, completed, data.weekdays)
    signals = further_series(data, scenario, completed, series)
    counted = scenario.model_copy(
        update={"signals": tuple(each for each in scenario.signals if each.kind in signals)}
    )
    if data.imported:
        disease = scenario.disease.model_copy(update={"imports_per_day": 0.0})
        counted = counted.model_copy(update={"disease": disease})
    ensemble = draw_ensemble(counted, series, used, MEMBERS, random)
    ensemble = with_testing(ensemble, main, signals)
    days, lag_days = len(main.seen.weights), ensemble.delay.lag_days
    first_day = series.last_days[-1].astype("datetime64[D]") - (days + lag_days - 1) * _DAY
    all_days = days + 7 * weeks_needed(lag_days)
    levels, _ = history_by_day(scenario, first_day, all_days)
    end = (first_day + all_days * _DAY).item()
    doses = taking_effect(scenario, doses_until(scenario, end, all_days))
    forcing = Forcing.of(scenario, first_day.item(), all_days)
    others = (signals[each.name] for each in ensemble.observations[1:])
    observed = (main, *(each.within(lag_days, days + lag_days) for each in others))
    inputs = Inputs(space_for(ensemble, levels), observed, cases, lag_days, levels, doses, forcing)
    inputs = replace(inputs, imported=imported_by_day(data, ensemble, first_day, all_days))
    _require_within_limits(inputs, ensemble.steps_per_day)

    disease, start_day = scenario.disease, None
    # To leave the key out is no claim that nothing drifts.
    drift = priors.DRIFT_SD_PER_WEEK if disease.drift_per_week is None else disease.drift_per_week
    generation = float(np.median(generation_days(ensemble.compartments, ensemble.draws)))
    imports_sd = priors.ENDEMIC_IMPORTS_SD if scenario.is_endemic else priors.IMPORTS_SD
    regimes = regimes_for(inputs.space, drift, disease.drift_fades_in_days, generation, imports_sd)
    if scenario.start.date and series.dated:
        start_day = int((np.datetime64(scenario.start.date) - first_day) / _DAY)
    grouping = Grouping(scenario, priority, series, used, inputs, start_day)
    best = _hypothesis(ensemble, grouping, regimes, drift, start_day)

    chance, weights = 0.0, np.zeros(MEMBERS)
    if ensemble.depletes and may_be_as_written:
        inputs, members, state = best.start(np.arange(MEMBERS))
        members.change(regimes.taking(np.full(MEMBERS, AS_WRITTEN)))
        chance, weights = model_averaging.weigh(
            inputs, members, state, best.learned.log_likelihoods
        )
    if chance < 0.5 and best.learned.least_susceptible < _DEPLETED:
        rival = _hypothesis(replace(ensemble, depletes=False), grouping, regimes, drift, start_day)
        log_ratio = rival.learned.log_likelihoods.sum() - best.learned.log_likelihoods.sum()
        if log_ratio + priors.NO_DEPLETION_LOG_ODDS[bool(ensemble.learned)] > 0.0:
            best, chance = rival, 0.0

    shares = ensemble.draws["reported_share"]
    chosen, is_written = model_averaging.resample(chance, weights, shares, random)
    paths = best.learned.paths(MEMBERS, weeks_needed(lag_days), random)
    paths = np.where(is_written, AS_WRITTEN, paths)
    inputs, members, forward = best.filtered(chosen, regimes, paths)
    is_lost = model_averaging.has_diverged(forward.today) | model_averaging.has_collapsed(forward)
    is_lost |= model_averaging.has_run_out(ensemble.taking(chosen), forward.today, np.nansum(used))
    if is_lost.any() and not is_lost.all():
        others = random.choice(np.flatnonzero(~is_lost), is_lost.sum())
        for each in (chosen, is_written, paths.T):
            each[is_lost] = each[others]
        inputs, members, forward = best.filtered(chosen, regimes, paths)
    return Inferred(
        first_day,
        ensemble,
        best.ensemble.taking(chosen),
        inputs,
        members,
        forward,
        float(np.exp(forcing.logs[inputs.days - 1])),
        best.grouped.composition,
        grouping.ranks,
        chosen,
        ~is_written,
        regimes,
        paths,
        scenario.main_kind == "admissions",
    )
