"""Bring each series into the filter's terms: counts of people, on the main series' days."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.base.errors import InputError
from epihedge.cases import CaseSeries
from epihedge.models.outbreak.compartments import observation_of
from epihedge.models.outbreak.reports import Reports
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.uncertainty import STAY, Uncertainty, median_of
from epihedge.tracking import priors
from epihedge.tracking.filtering.ensemble import Ensemble
from epihedge.tracking.filtering.reports import Observed, of_flow, of_stock
from epihedge.tracking.surveillance import Surveillance, opening_day

_USUAL_IMPORTS_DAYS = 56


def _few_cases(scenario: OutbreakScenario) -> float:
    """Return the reports in two weeks from as many infected as are followed as whole people."""
    uncertainty = Uncertainty(scenario)
    each = priors.size_of_each(float(uncertainty.dispersions(uncertainty.central)[0]))
    per_day = priors.FEW_AND_MANY_INFECTED[0] / each / uncertainty.central_generation_days
    return priors.FEW_JUDGED_DAYS * per_day * median_of(scenario.reported_share)


def main_series(
    series: CaseSeries,
    scenario: OutbreakScenario,
    completed: Mapping[str, Floats],
    weekdays: Floats | None = None,
) -> tuple[CaseSeries, Observed, Floats, Floats]:
    """Return the series of events, the filter's view, and the events in each one's periods.

    Rough guesses, such as the first state, go by events. For people in hospital those are the
    discharges, which are their number over the mean stay.
    """
    reports = scenario.reports or Reports()
    observation = observation_of(reports)
    if observation.is_stock:
        found = of_stock(series, observation.noise, 1.0, None)
    else:
        late, few = completed.get(scenario.main_kind), _few_cases(scenario)
        found = of_flow(series, late, observation.noise, reports.country, few, weekdays)
    if not found.counts.size:
        raise InputError(
            f"There is no count to follow: {series.describe()} Check the file and its options."
        )
    if not observation.is_stock:
        return series, found, found.counts, found.used
    stay_days = np.mean([median_of(each) for each in scenario.by_group(STAY) if each])
    events = found.used * series.lengths_days / stay_days
    by_period = found.counts * np.diff(found.seen.end_days, prepend=0)[:, None] / stay_days
    return replace(series, cases=events, offsets=None), found, by_period, events


def _wastewater_unit(levels: CaseSeries, events: CaseSeries, shedding_each: float) -> float:
    """Return the unit in which the levels are about the people who shed, to judge by the events."""
    per_day = np.nan_to_num(events.cases) / events.lengths_days
    sampled, ends = (x.last_days.astype("datetime64[D]").astype(float) for x in (levels, events))
    due = np.interp(sampled, ends, per_day)[~np.isnan(levels.cases)]
    return float(np.nansum(levels.cases) / (shedding_each * (due.sum() + 1.0))) or 1.0


def further_series(
    data: Surveillance,
    scenario: OutbreakScenario,
    completed: Mapping[str, Floats],
    events: CaseSeries,
) -> dict[str, Observed]:
    """Return, by kind, the signals that have a count to use within the main series' span."""
    found, days, population = {}, int(events.lengths_days.sum()), scenario.population
    country = (scenario.reports or Reports()).country
    for signal in scenario.signals:
        if (series := data.signals.get(signal.kind)) is None:
            continue
        kind, unit, exposures = signal.assumed(), 1.0, None
        if kind.is_survey:
            unit, tested = 1.0 / population, data.tested_in(signal.kind)
            exposures = None if tested is None else tested / population
        elif kind.duration_days:
            each = kind.duration_days / median_of(scenario.reported_share)
            unit = _wastewater_unit(series, events, each)
        observed = (
            of_stock(series, kind.noise, unit, exposures)
            if kind.is_stock
            else of_flow(series, completed.get(signal.kind), kind.noise, country)
        )
        observed = observed.within(opening_day(series) - opening_day(events), days)
        if observed.counts.size:
            found[signal.kind] = observed
    return found


def imported_by_day(
    data: Surveillance, ensemble: Ensemble, first_day: np.datetime64, days: int
) -> Floats | None:
    """Return the reported imports by their likely day of infection, from `first_day` on.

    Where no report can tell yet, they go on at the mean of the last eight weeks.
    """
    if (series := data.imported) is None:
        return None
    wait_days = ensemble.observations[0].delay.mean_days + np.median(ensemble.draws["latent_days"])
    ends = (series.last_days.astype("datetime64[D]") - first_day).astype(np.int64)
    edges = np.append(ends[0] - series.lengths_days[0], ends) + 1 - round(wait_days)
    totals = np.append(0.0, np.nancumsum(series.cases))
    known = int((data.main.last_days[-1].astype("datetime64[D]") - first_day).astype(int))
    known = max(known + 1 - round(wait_days), 1)
    by_day = np.diff(np.interp(np.arange(known + 1), edges, totals))
    return np.pad(by_day, (0, days - known), "mean", stat_length=_USUAL_IMPORTS_DAYS)


def _per_day(observed: Observed) -> Floats:
    """Return each day's count over its weight, smoothed over the weeks, and carried to the ends."""
    seen = observed.seen
    totals = np.append(0.0, np.cumsum(np.median(observed.counts, axis=1)))
    exposures = np.append(0.0, np.cumsum(seen.weights))[np.append(0, seen.end_days)]
    edges = np.unique(
        np.append(np.searchsorted(exposures, np.arange(0, exposures[-1], 7)), len(totals) - 1)
    )
    rates = (np.diff(totals[edges]) + 0.5) / np.diff(exposures[edges])
    return np.asarray(np.interp(np.arange(len(seen.weights)), seen.end_days[edges[1:] - 1], rates))


def with_testing(ensemble: Ensemble, main: Observed, signals: Mapping[str, Observed]) -> Ensemble:
    """Say what the usual number of tests is, at which the scenario's share is reported.

    It is their geometric mean over the days, weighted by each day's cases.
    """
    if "tests" not in signals:
        return ensemble
    tests, cases = np.log(_per_day(signals["tests"])), _per_day(signals.get("cases", main))
    usual = np.average(tests, weights=cases)
    values = {"tests.share": np.exp(usual), "tests.share.opening": tests[0] - usual}
    draws = {name: np.full(len(ensemble), value) for name, value in values.items()}
    return replace(ensemble, draws=ensemble.draws | draws)
