"""The tables of a tracked epidemic."""

from functools import cached_property

import numpy as np
import pandas as pd

from epihedge.base.arrays import Floats
from epihedge.cases import CaseSeries
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.severity import beds_per_infectious
from epihedge.tracking.estimates import MEDIAN_LOW_HIGH
from epihedge.tracking.filtering.few.estimates import Few
from epihedge.tracking.filtering.forecasts import forecasts_table
from epihedge.tracking.filtering.inference import MEMBERS, Inferred
from epihedge.tracking.filtering.inputs import OUTPUTS
from epihedge.tracking.filtering.mixtures import even_scores, pooled_quantiles
from epihedge.tracking.filtering.reports import Observed
from epihedge.tracking.kalman.filter import Checkpoint
from epihedge.tracking.surveillance import Surveillance

_DECIMALS = 3
_SCORES = even_scores(MEMBERS, 12)


def with_interval(name: str, quantiles: Floats) -> dict[str, Floats]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), quantiles, strict=True))


def _daily_table(
    found: Inferred,
    few: Few | None,
    scenario: OutbreakScenario,
    first_day: int,
    values: Floats,
    variances: Floats,
) -> pd.DataFrame:
    inputs, ensemble, outputs = found.inputs, found.ensemble, found.inputs.space.outputs
    days, population = np.arange(first_day, inputs.days), ensemble.population
    smoothed = {name: (values[days, row], variances[days, row]) for row, name in enumerate(outputs)}
    inflation = found.variance_inflation(smoothed["r"][0])

    def column(output: str, more: Floats | float = 0.0, floor: float = 1.0) -> Floats:
        means, relative = smoothed[output]
        quantiles = pooled_quantiles(means, relative + more, _SCORES, MEDIAN_LOW_HIGH, floor)
        return np.asarray(np.minimum(quantiles, population))

    steady = np.broadcast_to(ensemble.draws["reported_share"], inflation.shape)
    if ensemble.observations[0].is_stock or "share" not in smoothed:
        smoothed["share"] = (steady, np.zeros_like(steady))
    if inputs.reporting is not None:  # The filter's day of a report is the lag before its own.
        smoothed["share"] = (smoothed["share"][0] * inputs.reporting[days], smoothed["share"][1])
    unknown = np.full((3, len(days)), np.nan)
    columns = {
        "r": column("r", floor=1e-12),
        "infections": column("infections", inflation),
        "infectious": column("infectious", inflation),
        "in_hospital": unknown,
        "immune_share": column("immune") / population if ensemble.depletes else unknown,
        "reported_share": column("share", floor=1e-12).clip(max=1.0),
    }
    if "patients" in smoothed:
        columns["in_hospital"] = column("patients", found.load_error_sds() ** 2)
    if few:
        columns = {name: few.past(name, each) for name, each in columns.items()}
    if scenario.hospital and "patients" not in smoothed:
        columns["in_hospital"] = columns["infectious"] * beds_per_infectious(scenario)
    table: dict[str, Floats] = {}
    for name, each in columns.items():
        table |= with_interval(name, each.round(_DECIMALS * (1 + name.endswith("_share"))))
    dates = found.first_day + days.astype("timedelta64[D]")
    daily = pd.DataFrame({"date": dates, **table})
    daily.insert([*daily].index("in_hospital"), "measure", inputs.levels[days])
    return daily


def _fitted(found: Inferred, series: CaseSeries, values: Floats, variances: Floats) -> Floats:
    inputs, row = found.inputs, OUTPUTS.index("reports.due")
    starts, days = np.cumsum(series.lengths_days) - series.lengths_days, inputs.reported_days
    mix = 1.0 if inputs.reporting is None else inputs.reporting[:days]
    means = np.add.reduceat(values[:days, row] * mix, starts)
    relative = np.add.reduceat(variances[:days, row], starts) / series.lengths_days[:, None]
    if inputs.space.observations[0].is_stock:
        means = values[starts + series.lengths_days - 1, row]
    return pooled_quantiles(means, relative, _SCORES, MEDIAN_LOW_HIGH)


def _published(series: CaseSeries, observed: Observed) -> pd.DataFrame:
    periods = {"date": series.last_days, "days": series.lengths_days, "cases": series.published}
    return pd.DataFrame(periods | {"use": [use.value for use in observed.seen.uses]})


class Tables:
    """Smooths only when the past is asked for, since advice needs only today's belief."""

    def __init__(
        self,
        found: Inferred,
        few: Few | None,
        data: Surveillance,
        scenario: OutbreakScenario,
        completed: Floats | None,
    ) -> None:
        self.found, self._series, self._completed = found, data.main, completed
        self._scenario, self.data, self.few = scenario, data, few

    @cached_property
    def signals(self) -> dict[str, pd.DataFrame]:
        inputs = self.found.inputs
        tables = {self._scenario.main_kind: _published(self._series, inputs.series[0])}
        if self._completed is not None:
            quantiles = np.full((3, len(self._series)), np.nan)
            first = len(self._series) - self._completed.shape[1]
            quantiles[:, first:] = np.quantile(self._completed, MEDIAN_LOW_HIGH, axis=0)
            main = tables[self._scenario.main_kind]
            tables[self._scenario.main_kind] = main.assign(**with_interval("nowcast", quantiles))
        pairs = zip(inputs.space.observed[1:], inputs.series[1:], strict=True)
        return tables | {kind: _published(self.data.signals[kind], each) for kind, each in pairs}

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        return forecasts_table(self.found, self.few, self._scenario.main_kind)

    def _smooth(self, weeks: list[Checkpoint]) -> tuple[Floats, Floats]:
        found = self.found  # The smoother overwrites its filter's predictions, so it gets its own.
        later = found.forward.ahead if found.pooled else []
        return found.inputs.filter(found.ensemble, by_draws=True).smooth([*weeks, *later])

    @cached_property
    def today(self) -> pd.DataFrame:
        """The last row of `daily`, which needs only the last week to be smoothed."""
        if self.few:
            return self.daily[-1:]
        moments = self._smooth(self.found.forward.weeks[-1:])
        return _daily_table(self.found, None, self._scenario, self.found.inputs.days - 1, *moments)

    @cached_property
    def _smoothed(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        found, moments = self.found, self._smooth(self.found.forward.weeks)
        main, fitted = (
            self.signals[self._scenario.main_kind],
            _fitted(found, self._series, *moments),
        )
        if self.few:
            fitted = self.few.past("fitted", fitted, self._series.lengths_days)
        published = main.loc[:, :"use"].assign(**with_interval("fitted", fitted))
        reports = published.join(main.filter(like="nowcast"))
        return _daily_table(
            found, self.few, self._scenario, found.inputs.lag_days, *moments
        ), reports

    @property
    def daily(self) -> pd.DataFrame:
        return self._smoothed[0]

    @property
    def reports(self) -> pd.DataFrame:
        return self._smoothed[1]
