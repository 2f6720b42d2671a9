"""Draws of the main series' weeks far ahead, under the history's measures and doses.

With an earlier season to go by, they are the pool's. Otherwise each draw of the belief takes the
declared step, head by head, while its transmission wanders as the filter has it.
"""

import datetime as dt
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.compiled.tracing import Value
from epihedge.dynamics.compartments import Transition
from epihedge.dynamics.rollout import rollout
from epihedge.models.outbreak.follow_up import prevented
from epihedge.models.outbreak.history import history_by_day
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.tracking.draws import wandered
from epihedge.tracking.filtering.diagnostics import delay_days
from epihedge.tracking.filtering.forecasts import own_forecast
from epihedge.tracking.filtering.inference import Inferred
from epihedge.tracking.forcing import Forcing
from epihedge.tracking.scoring import with_quantiles
from epihedge.tracking.state_space import offered_doses, steps_in_a_day

_FADES_IN_WEEKS = 8.0  # the factor that brings a draw's fourth week to the forecast


class _Day(NamedTuple):
    people: list[Value]
    logs: Floats  # of the factor on transmission
    onsets: Floats


def _onsets(
    found: Inferred,
    scenario: OutbreakScenario,
    draws: Mapping[str, Floats],
    days: int,
    random: np.random.Generator,
) -> Floats:
    """Return those who turn infectious, days by draws."""
    ensemble, model = found.ensemble, found.ensemble.compartments
    today = found.first_day + np.timedelta64(found.inputs.days - 1, "D")
    levels, doses = history_by_day(scenario, today, days + 1)
    calendar = np.exp(Forcing.of(scenario, dt.date.fromisoformat(str(today)), days + 1).logs)
    steps, count = steps_in_a_day(1.0, model.shortest_stay_days(draws)), len(draws["r0"])
    population = ensemble.population
    given: dict[str, Value] = {**draws, "step_days": 1.0 / steps, "reduction": 0.0}
    given |= {"population": population, "everyone": population}
    given |= {"doses_reach_everyone": float(ensemble.doses_reach_everyone)}
    dosed = found.inputs.doses_by_day()[1][found.inputs.days - 1] + np.cumsum(doses)
    # Those who leave a compartment in a step carry a gamma infectiousness with them.
    extra = np.maximum(1.0 / draws["dispersion"] - 1.0 / scenario.disease.stages[1], 1e-9)

    def binomial(_: Transition, at_risk: Value, chance: Value) -> Value:
        return random.binomial(np.asarray(at_risk, np.int64), np.clip(chance, 0.0, 1.0))

    def transition(day: int, last: _Day, in_force: Ints) -> _Day:
        people, level, onsets = last.people, int(in_force[0]), np.zeros(count)
        r0 = draws["r0"] * calendar[day] / calendar[0]
        if level:
            cases = model.per_day("onset", people, given) * draws["reported_share"]
            reductions = {x: draws[f"reduction_{x}"] for x in ensemble.packages.steps_of(level)}
            r0 = r0 * (1.0 - prevented(reductions, ensemble.capacities, cases))
        log_r = np.log(np.maximum(r0 * people[0] / population, 1e-9))
        logs = wandered(draws, log_r, last.logs, random.normal(size=count), 1.0)
        given.update(r0=r0 * np.exp(np.minimum(logs, 5.0)), doses_in_effect=dosed[day])
        given["doses"] = doses[day] / steps * people[0] / (offered_doses(given, people[0]) + 1e-9)
        for _ in range(steps):
            met = model.total(people, *model.infectious)
            if model.is_overdispersed:
                scale = extra * draws["infectious_days"] * steps
                met = random.gamma(met / scale + 1e-12, scale)
            step = model.step(people, given, binomial, met)
            people = [step.people[0] if ensemble.depletes else people[0], *step.people[1:]]
            onsets += step.moved["onset"]
        return _Day(people, logs, onsets)

    people = [
        np.floor(draws[name] / len(model.stages_of(name)) + random.random(count))
        for name in model.stages
    ]
    start = _Day(people, np.zeros(count), np.zeros(count))
    course = rollout(transition, lambda day, _: levels[day, None], start, range(1, days + 1))
    return np.array([step.state.onsets for step in course])


def _simulated(
    found: Inferred, scenario: OutbreakScenario, draws: Mapping[str, Floats], weeks: int, seed: int
) -> Floats:
    random = np.random.default_rng([seed, 6])
    onsets, lag = _onsets(found, scenario, draws, 7 * weeks, random), delay_days(found)
    counts = np.pad(onsets, ((round(lag), 0), (0, 0)), "edge")[: 7 * weeks]
    counts = counts.reshape(weeks, 7, -1).sum(axis=1) * draws["reported_share"]
    if found.ensemble.observations[0].is_stock:
        stay_days = float(np.median(found.ensemble.draws["stay_days"]))
        return stay_on(counts[0] * stay_days / 7.0, counts, stay_days)
    return np.asarray(random.poisson(counts), np.float64)


def stay_on(patients: Floats, admissions: Floats, stay_days: Floats | float) -> Floats:
    """Return the patients at the end of each week, from those at first and the admissions."""
    kept, found = np.exp(-7.0 / stay_days), np.empty_like(admissions)
    for week, admitted in enumerate(admissions):
        found[week] = patients = kept * patients + (1.0 - kept) * admitted * stay_days / 7.0
    return found


def onto_forecast(courses: Floats, quantiles: Floats) -> Floats:
    """Give the first weeks the forecast's quantiles. The last one's factor fades in those after."""
    first = with_quantiles(courses[: len(quantiles)], quantiles)
    fading = np.exp(-np.arange(1, len(courses) - len(first) + 1) / _FADES_IN_WEEKS)[:, None]
    factors = (first[-1] + 1.0) / (courses[len(first) - 1] + 1.0)
    return np.vstack([first, courses[len(first) :] * factors**fading])


def has_earlier_season(found: Inferred) -> bool:
    return bool(found.pooled and found.pooled.outlook.earlier_season >= 0.5)


def courses_of(
    found: Inferred, scenario: OutbreakScenario, draws: Mapping[str, Floats], weeks: int, seed: int
) -> Floats:
    """Return weeks by draws, each of which goes with that draw of the belief."""
    if found.pooled and has_earlier_season(found):
        return np.minimum(found.pooled.outlook.draws(weeks), own_forecast(found, 0)[1])
    return _simulated(found, scenario, draws, weeks, seed)
