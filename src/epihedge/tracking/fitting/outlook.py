"""What the draws imply: the rates in the window, today's state, and the reports to expect."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import gammaincinv, ndtr

from epihedge.base.arrays import Floats
from epihedge.dynamics.growth import growth_rate, reproduction_number
from epihedge.tracking.fitting.posterior import Posterior

_FORECAST_ENDS_DAYS = (7, 14)
_REPORTS_PER_DRAW = 4
# How the exposed, the infectious, and the immune less the population, depend on each compartment.
_START_OF = {"susceptible": (0, 0, -1), "exposed": (1, 0, -1), "infectious": (0, 1, -1)}


@dataclass(frozen=True)
class Rates:
    """Averages over the window, one for each draw."""

    growth_per_day: Floats
    r: Floats
    susceptible_share: Floats


def window_rates(posterior: Posterior, points: Floats, step_days: float) -> Rates:
    """Give R for the scenario's own `step_days`, so that its plans grow at the fitted rate."""
    model, given = posterior.space.compartments, posterior.parameters
    share = posterior.filtered(points).mean_susceptible / posterior.population
    growth = growth_rate(model, given, posterior.candidates(points).r0 * share)
    return Rates(
        growth, reproduction_number(model, given | {"step_days": step_days}, growth), share
    )


def _gamma(mean: Floats, variance: Floats, normal: Floats) -> Floats:
    scale = np.maximum(variance, 1e-12) / np.maximum(mean, 1e-12)
    return np.asarray(gammaincinv(np.maximum(mean / scale, 1e-9), ndtr(normal)) * scale)


def present_state(
    posterior: Posterior, points: Floats, delay_days: float, random: np.random.Generator
) -> dict[str, Floats]:
    """Draw whole people for the day after the window, by scenario key.

    The last report speaks of onsets `delay_days` ago, so the model runs on for that long. E, I and
    the immune are then gamma with the filter's moments, joined by its correlations.
    """
    state = posterior.filtered(points, delay_days).end
    signs = np.transpose([_START_OF[name] for name in posterior.space.compartments.stages])
    slopes = np.pad(signs, ((0, 0), (0, 1)))[..., None] * state.mean[:-1]
    means = slopes.sum(axis=1).T + np.array([0.0, 0.0, posterior.population])
    spread = state.mapped(slopes).T
    variances = np.maximum(spread.diagonal(axis1=1, axis2=2), 1e-12)
    sizes, axes = np.linalg.eigh(spread / np.sqrt(variances[:, None] * variances[..., None]))
    normal = axes @ (np.sqrt(sizes.clip(0.0)) * random.normal(size=sizes.shape))[..., None]
    exposed, infectious, immune = np.rint(_gamma(means.clip(0.0), variances, normal[..., 0])).T
    immune = np.minimum(immune, posterior.population)
    infectious = np.minimum(infectious, posterior.population - immune)
    exposed = np.minimum(exposed, posterior.population - immune - infectious)
    return {"start.exposed": exposed, "start.infectious": infectious, "start.immune": immune}


def expected_reports(
    posterior: Posterior, points: Floats, random: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return 90% predictive intervals for the window's periods, and for the two weeks after."""
    predicted = posterior.filtered(points, *_FORECAST_ENDS_DAYS).reports
    odds = (predicted.variances / predicted.means).T - 1.0
    size = (_REPORTS_PER_DRAW, *odds.shape)
    intensities = random.gamma(predicted.means.T / odds, odds, size)
    reports = random.poisson(np.minimum(intensities, posterior.population))
    median, low, high = np.quantile(reports, (0.5, 0.05, 0.95), axis=(0, 1))
    bands = pd.DataFrame({"median": median, "low": low, "high": high})

    series = posterior.window.series
    curve = series.to_frame()
    ahead = np.array(_FORECAST_ENDS_DAYS)
    after = ahead.astype("timedelta64[D]") if series.dated else ahead / series.row_days
    forecast = pd.DataFrame({"date": curve["date"].to_numpy()[-1] + after, "days": 7})
    return curve.join(bands), forecast.join(bands.iloc[len(curve) :].reset_index(drop=True))
