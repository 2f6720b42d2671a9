"""The trend that several places' weekly counts have in common, and a place's share of it.

A count has the mean share x exp(trend + offset), where the offset is what the place's own measures
are expected to have done.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epihedge.base.arrays import Floats, moving_sum
from epihedge.tracking import priors

_ITERATIONS = 4
# Beside a mean well below this, a count's residual is linear, and well above it logarithmic.
_LINEAR_COUNT = 4.0
_NEAR = np.exp(-np.abs(np.arange(-8, 9)) / 2.0)


class Weekly(NamedTuple):
    """A place's counts in the weeks to `last_day`, which counts from 1970. NaN is missing.

    The `variances` are relative, and beyond Poisson's. The `offsets` go on into the weeks ahead.
    """

    last_day: int
    counts: Floats
    variances: Floats
    offsets: Floats

    @property
    def exposures(self) -> Floats:
        return np.exp(self.offsets[: len(self.counts)])


@dataclass(frozen=True, eq=False)
class Trend:
    """By week to `last_day`: the trend's logarithm, which is NaN where no place has a count.

    It is seen with these `variances`. `places` is the effective number whose mean it is.
    """

    last_day: int
    logs: Floats
    variances: Floats
    places: Floats

    def ending_on(self, last_day: int) -> "Trend":
        """Return it for weeks that end on this day, which is no later than its own last."""
        ends = np.arange(len(self.logs) - 1 - (self.last_day - last_day) / 7.0, -1e-9, -1.0)[::-1]
        weeks = np.arange(len(self.logs))
        return Trend(
            last_day, *(np.interp(ends, weeks, x) for x in (self.logs, self.variances, self.places))
        )


def _residuals(counts: Floats, means: Floats) -> Floats:
    """Return about count - mean, but with no more than a logarithm's pull where those are large."""
    return (means + _LINEAR_COUNT) * np.log((counts + _LINEAR_COUNT) / (means + _LINEAR_COUNT))


def _aligned(places: Sequence[Weekly], last_day: int) -> tuple[Floats, Floats, Floats]:
    """Return the counts, exposures and variances, weeks by places, in the nearest common weeks."""
    lates = [round((last_day - each.last_day) / 7.0) for each in places]
    weeks = max(late + len(each.counts) for late, each in zip(lates, places, strict=True))
    tables = np.full((3, weeks, len(places)), np.nan)
    for column, (late, each) in enumerate(zip(lates, places, strict=True)):
        rows = slice(weeks - late - len(each.counts), weeks - late)
        tables[:, rows, column] = each.counts, each.exposures, each.variances
    return tables[0], tables[1], tables[2]


def _log_of_week(counts: Floats, units: Floats) -> float:
    """Solve the negative binomial's score equation, for counts of the means units x exp(log)."""
    counts = counts + 0.5 / len(counts)  # A week of zeros must leave a logarithm.
    log = np.log(counts.sum() / units.sum())
    for _ in range(_ITERATIONS):
        means = units * np.exp(log)
        weights = 1.0 / (1.0 + priors.SHARE_VARIANCE * means)
        log += np.clip(weights @ _residuals(counts, means) / (weights @ means), -2.0, 2.0)
    return float(log)


def common_trend(places: Sequence[Weekly]) -> Trend:
    """Go through the weeks in order, so that no week's trend rests on a later count.

    A place's share is its counts so far over the trend so far. It therefore has no say in its first
    week, and the trend does not jump when a place joins or is missing.
    """
    last_day = max(each.last_day for each in places)
    counts, exposures, extra = _aligned(places, last_day)
    logs, variances, numbers = np.full((3, len(counts)), np.nan)
    counted, expected, log = np.zeros(len(places)), np.zeros(len(places)), 0.0
    for week, is_seen in enumerate(~np.isnan(counts)):
        is_known = expected > 0.0 if expected.any() else is_seen
        shares = (counted + 0.5) / np.where(expected > 0.0, expected, 1.0)
        if not expected.any():  # The first week sets the trend's unit.
            shares = (counts[week] + 0.5) / exposures[week]
        if (used := is_seen & is_known).any():
            log = _log_of_week(counts[week, used], (shares * exposures[week])[used])
            means = shares * np.exp(log) * np.nan_to_num(exposures[week], nan=1.0)
            weights = means / (1.0 + priors.SHARE_VARIANCE * means)
            own, every = (weights[x] / weights[x].sum() for x in (used, is_known))
            # The places that are missing would have had their own departures from their shares.
            of_missing = priors.SHARE_VARIANCE * max(own @ own - every @ every, 0.0)
            logs[week], numbers[week] = log, 1.0 / (every @ every)
            variances[week] = own**2 @ (1.0 / means[used] + extra[week, used]) + of_missing
        counted[is_seen] += counts[week, is_seen]
        expected[is_seen] += np.exp(log) * exposures[week, is_seen]
    return Trend(last_day, logs, variances, numbers)


def log_shares(place: Weekly, logs: Floats) -> tuple[Floats, Floats]:
    """Return the log of a place's share of a trend in each of its weeks, and its variance.

    This is the working response of a Poisson regression, taken around the share in nearby weeks.
    A zero then says that the share is small only if the trend is high.
    """
    units = place.exposures * np.exp(logs)
    is_seen = ~np.isnan(place.counts + units)
    counted, expected = (
        moving_sum(np.where(is_seen, x, 0.0), _NEAR) for x in (place.counts, units)
    )
    usual = (place.counts[is_seen].sum() + 0.5) / units[is_seen].sum()
    shares = (counted + 1.0) / (expected + 1.0 / usual)
    means = shares * units
    return np.log(shares) + _residuals(place.counts, means) / means, 1.0 / means + place.variances
