"""The tables of a tracked epidemic."""

from functools import cached_property

import numpy as np
import pandas as pd

from epihedge.base.arrays import Floats
from epihedge.cases import CaseSeries
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.tracking.estimates import MEDIAN_LOW_HIGH
from epihedge.tracking.filtering.inference import MEMBERS, Inferred
from epihedge.tracking.filtering.inputs import OUTPUTS, WEEKS_AHEAD
from epihedge.tracking.filtering.mixtures import even_scores, pooled_quantiles
from epihedge.tracking.scoring import QUANTILES

_DECIMALS = 3
_SCORES = even_scores(MEMBERS, 12)
_FORECAST_SCORES = even_scores(MEMBERS, 60, has_heavy_tails=True)  # as real forecasts' misses do


def with_interval(name: str, quantiles: Floats) -> dict[str, Floats]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), quantiles, strict=True))


def _daily_table(found: Inferred, values: Floats, variances: Floats) -> pd.DataFrame:
    inputs = found.inputs
    days = np.arange(inputs.lag_days, inputs.days)
    inflation = found.variance_inflation(values[days, OUTPUTS.index("r")])
    columns: dict[str, Floats] = {}
    for row, name in enumerate(OUTPUTS[:3]):
        floor, more = (1e-12, 0.0) if name == "r" else (1.0, inflation)
        moments = (values[days, row], variances[days, row] + more)
        quantiles = pooled_quantiles(*moments, _SCORES, MEDIAN_LOW_HIGH, floor)
        quantiles = np.minimum(quantiles, found.ensemble.population).round(_DECIMALS)
        columns |= with_interval(name, quantiles)
    dates = found.first_day + days.astype("timedelta64[D]")
    return pd.DataFrame({"date": dates, **columns, "measure": inputs.levels[days]})


def _reports_table(
    found: Inferred, series: CaseSeries, completed: Floats | None, values: Floats, variances: Floats
) -> pd.DataFrame:
    inputs, row = found.inputs, OUTPUTS.index("reports.due")
    starts, days = np.cumsum(series.lengths_days) - series.lengths_days, inputs.reported_days
    mix = 1.0 if inputs.reporting is None else inputs.reporting[:days]
    means = np.add.reduceat(values[:days, row] * mix, starts)
    relative = np.add.reduceat(variances[:days, row], starts) / series.lengths_days[:, None]
    columns = with_interval("fitted", pooled_quantiles(means, relative, _SCORES, MEDIAN_LOW_HIGH))
    if completed is not None:
        quantiles = np.full((3, len(series)), np.nan)
        first = len(series) - completed.shape[1]
        quantiles[:, first:] = np.quantile(completed, MEDIAN_LOW_HIGH, axis=0)
        columns |= with_interval("nowcast", quantiles)
    published = {"date": series.last_days, "days": series.lengths_days, "cases": series.published}
    return pd.DataFrame({**published, "use": [use.value for use in inputs.seen.uses], **columns})


def _forecast_table(found: Inferred) -> pd.DataFrame:
    means, variances = (moment[-WEEKS_AHEAD:] for moment in found.filter.predictions[:2])
    values = pooled_quantiles(means, variances / means**2, _FORECAST_SCORES, QUANTILES)
    return pd.DataFrame(
        {
            "weeks_ahead": np.repeat(np.arange(1, WEEKS_AHEAD + 1), len(QUANTILES)),
            "quantile": np.tile(QUANTILES, WEEKS_AHEAD),
            "value": np.rint(np.minimum(values.T.ravel(), found.ensemble.population)),
        }
    )


class Tables:
    """Smooths only when the past is asked for, since advice needs only today's belief."""

    def __init__(self, found: Inferred, series: CaseSeries, completed: Floats | None) -> None:
        self._found, self._series, self._completed = found, series, completed
        self.forecast = _forecast_table(found)

    @cached_property
    def _smoothed(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        found = self._found  # The smoother overwrites its filter's predictions, so it gets its own.
        moments = found.inputs.filter(found.ensemble, by_draws=True).smooth(found.forward.weeks)
        reports = _reports_table(found, self._series, self._completed, *moments)
        return _daily_table(found, *moments), reports

    @property
    def daily(self) -> pd.DataFrame:
        return self._smoothed[0]

    @property
    def reports(self) -> pd.DataFrame:
        return self._smoothed[1]


def measures_table(
    found: Inferred, scenario: OutbreakScenario, belief: pd.DataFrame
) -> pd.DataFrame:
    inputs, levels = found.inputs, range(1, len(scenario.measures) + 1)
    days = np.bincount(inputs.levels[inputs.lag_days : inputs.days], minlength=len(levels) + 1)
    assumed = [found.ensemble.prior[f"measures.{level}.reduction"] for level in levels]
    learned = [belief[f"reduction_{level}"].to_numpy() for level in levels]
    columns: dict[str, Floats] = {}
    for name, draws in (("assumed", assumed), ("learned", learned)):
        quantiles = [np.quantile(each, MEDIAN_LOW_HIGH) for each in draws]
        columns |= with_interval(name, np.reshape(quantiles, (-1, 3)).T)
    names = [tier.name for tier in scenario.measures]
    return pd.DataFrame({"level": levels, "measure": names, "days": days[1:], **columns})
