"""Split daily reports into a trend, day-of-week effects and overdispersion.

A count has the mean trend * weight of its weekday, and the variance m + overdispersion m^2. Weights
and overdispersion both change over the weeks, so each week is judged by those around it. Tables are
weeks by weekdays, and weeks are counted back from the last day.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epihedge.base.arrays import Floats, Ints, moving_sum
from epihedge.tracking import priors

_NEAR = np.exp(-np.abs(np.arange(-12, 13)) / priors.WEEKDAY_MEMORY_WEEKS)
_OTHERS = np.where(_NEAR < 1.0, _NEAR, 0.0)
MOST_OVERDISPERSION, LEAST_OVERDISPERSION = 0.4**2, 0.02**2
_LEAST_WEIGHT = 0.02


class WeekdayEffects(NamedTuple):
    """By weekday, the counts' excess over their trend and that trend, both added up over weeks.

    A week is weighted so that the excess has the variance of a Poisson count. The effect
    excess / precision then has the variance 1 / precision.
    """

    excess: Floats
    precision: Floats

    @classmethod
    def of(
        cls,
        cases: Floats,
        trend: Floats,
        overdispersion: Floats | float,
        add_weeks: Callable[[Floats], Floats] = lambda table: table.sum(axis=-2),
    ) -> "WeekdayEffects":
        trust = 1.0 / (1.0 + overdispersion * trend.max(axis=-1))[..., None]
        return cls(add_weeks(trust * (cases - trend)), np.maximum(add_weeks(trust * trend), 1e-9))

    @property
    def weights(self) -> Floats:
        """The effects, shrunk towards none by empirical Bayes, as weights with a mean of 1."""
        effects, precision = self.excess / self.precision, self.precision
        beyond_chance = ((effects * self.excess).sum(axis=-1, keepdims=True) - 6.0).clip(0.0)
        variance = beyond_chance / precision.sum(axis=-1, keepdims=True)
        weights = 1.0 + effects * (1.0 - 1.0 / (1.0 + variance * precision))
        return np.asarray(np.maximum(weights / weights.mean(axis=-1, keepdims=True), _LEAST_WEIGHT))

    @property
    def log_bayes_factor(self) -> float:
        """The evidence for normal effects, six of them free, against none."""
        gain = self.excess**2 / (self.precision + priors.WEEKDAY_SD**-2)
        return float(gain.sum() - 6 * np.log1p(priors.WEEKDAY_SD**2 * self.precision).mean()) / 2


class Decomposition(NamedTuple):
    trend: Floats
    weights: Floats  # 1 within a count of a week or more, and 0 where no count covers the day
    overdispersion: Floats  # by week
    weeks: Ints  # by count: the one in which it ends
    overall: WeekdayEffects  # of all the weeks together


def _near(values: Floats) -> Floats:
    return moving_sum(values, _NEAR)


def _trend(cases: Floats, weights: Floats) -> Floats:
    """Return a curve through the weeks' levels that has each week's total, weeks by weekdays."""
    totals, exposures = cases.sum(axis=1), weights.sum(axis=1)
    told, days = exposures > 0.0, np.arange(cases.size).reshape(cases.shape)
    middles = (days * weights).sum(axis=1)[told] / exposures[told]
    levels = np.log((totals[told] + 0.5) / exposures[told])
    if len(levels) > 1:  # Carry the first and the last slope on to the ends.
        middles, levels = (np.pad(x, 1, "reflect", reflect_type="odd") for x in (middles, levels))
    curve = np.exp(np.interp(days, middles, levels)) if told.any() else np.ones(cases.shape)
    return np.asarray(curve * (totals / np.maximum((curve * weights).sum(axis=1), 1e-300))[:, None])


def _tilted(cases: Floats, due: Floats) -> Floats:
    """Scale and tilt what is due in each week to its cases, so that a surge is no noise."""

    def centre(counts: Floats) -> Floats:
        return np.asarray(counts @ days / np.maximum(counts.sum(axis=1), 1e-300))[:, None]

    days = np.arange(7.0)
    for _ in range(2):
        # A step of Newton's method; a whole week has the variance 4, and less would overshoot.
        due = due * np.exp((centre(cases) - centre(due)) / 4.0 * days)
    return np.asarray(due * (cases.sum(axis=1) / np.maximum(due.sum(axis=1), 1e-300))[:, None])


def _overdispersion(cases: Floats, due: Floats, weeks: Ints, count: int, assumed: float) -> Floats:
    """Return each week's relative variance: as near weeks show it, or more if it shows more."""
    reports, squares, excess, total = (
        np.bincount(weeks, terms, count) for terms in (None, due**2, (cases - due) ** 2, due)
    )
    free, prior_days = np.maximum(reports - 2.0, 0.0), priors.NOISE_PRIOR_DAYS
    own = (excess * reports / np.maximum(free, 1.0) - total) / np.maximum(squares, 1e-9)
    level = total / np.maximum(reports, 1.0) * np.maximum(own, assumed)
    evidence = free * (level / (1.0 + level)) ** 2
    usual = _near(evidence * np.minimum(own, 2.0 * MOST_OVERDISPERSION)) + prior_days * assumed
    usual = np.maximum(usual / (_near(evidence) + prior_days), LEAST_OVERDISPERSION)
    beyond = np.maximum(own - usual, 0.0)
    return np.asarray(usual + beyond * evidence / (evidence + prior_days))


def decompose(
    counts: Floats,
    covered_days: Ints,
    end_days: Ints,
    days: int,
    noise: float,
    usual: Floats | None = None,
) -> Decomposition:
    """Each count covers some of these `days`. `noise` is the prior coefficient of variation.

    The weights are shrunk towards the `usual` ones of those days, or else towards 1.
    """
    assumed, count = max(noise**2, LEAST_OVERDISPERSION), -(-days // 7)
    ends, owners = end_days + -days % 7, np.repeat(np.arange(len(counts)), covered_days)
    places = np.arange(len(owners)) - np.cumsum(covered_days)[owners] + ends[owners]
    weeks, is_short = (ends - 1) // 7, covered_days < 7
    is_told, is_daily, cases = np.zeros((3, count, 7))
    is_told.flat[places], is_daily.flat[places] = 1.0, is_short[owners]
    cases.flat[places] = (counts / covered_days)[owners]

    plain = trend = _trend(cases, is_told)
    prior, overdispersion = np.ones((count, 7)), np.full(count, assumed)
    prior.flat[-days:] = 1.0 if usual is None else usual
    weights = prior
    for _ in range(3 * bool(is_short.any())):
        trend = _trend(cases, weights * is_told)
        due = trend * prior * is_daily
        weights = WeekdayEffects.of(
            cases * is_daily, due, overdispersion, lambda x: moving_sum(x, _OTHERS)
        ).weights
        if usual is not None:
            weights = weights * prior / (weights * prior).mean(axis=1, keepdims=True)
        due_by_day = _tilted(cases, trend * weights * is_told).flat[places]
        due = np.add.reduceat(due_by_day, np.cumsum(covered_days) - covered_days)[is_short]
        overdispersion = _overdispersion(counts[is_short], due, weeks[is_short], count, assumed)
    overall = WeekdayEffects.of(cases * is_daily, plain * is_daily, overdispersion)
    weights = np.where(is_daily, weights, is_told)
    return Decomposition(trend, weights, overdispersion, weeks, overall)
