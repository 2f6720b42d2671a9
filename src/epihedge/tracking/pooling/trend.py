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
_QUORUM = 0.3  # of the weight of the places that are present
_STILL_PRESENT = 0.7  # of a place's weight, after each week in which it is missing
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
        weights = _weights(means) / means
        log += np.clip(weights @ _residuals(counts, means) / (weights @ means), -2.0, 2.0)
    return float(log)


def _weights(means: Floats) -> Floats:
    """Return the precision of each count's logarithm."""
    return means / (1.0 + priors.SHARE_VARIANCE * means)


def common_trend(places: Sequence[Weekly]) -> Trend:
    """Go through the weeks in order, so that no week's trend rests on a later count.

    A place's share is its counts so far over the trend so far, so it has no say in its first week.
    If some places are missing, the trend allows for how those who report have lately departed from
    their shares. A week is left out if they are too small a part of those who lately reported.
    """
    last_day = max(each.last_day for each in places)
    counts, exposures, extra = _aligned(places, last_day)
    logs, variances, numbers = np.full((3, len(counts)), np.nan)
    counted, expected, departures, presence = np.zeros((4, len(places)))
    log = 0.0
    for week, is_seen in enumerate(~np.isnan(counts)):
        shares = (counted + 0.5) / np.where(expected > 0.0, expected, np.inf)
        if not expected.any():  # The first week sets the trend's unit.
            shares = np.nan_to_num((counts[week] + 0.5) / exposures[week])
        units, used = shares * np.nan_to_num(exposures[week], nan=1.0), is_seen & (shares > 0.0)
        presence = np.where(used, 1.0, _STILL_PRESENT * presence)
        weights = presence * _weights(units * np.exp(log))
        if used.any() and weights[used].sum() >= _QUORUM * weights.sum():
            own, every = weights * used / weights[used].sum(), weights / weights.sum()
            log = _log_of_week(counts[week, used], units[used]) - (own - every) @ departures
            means, change = units[used] * np.exp(log), priors.SHARE_CHANGE_SD**2
            noises = 1.0 / means + extra[week, used]
            of_missing = (own - every) @ (own - every) * change
            logs[week], numbers[week] = log, 1.0 / (every @ every)
            variances[week] = own[used] ** 2 @ noises + of_missing
            gains = change / (change + noises)
            seen = _residuals(counts[week, used], means) / means
            departures[used] += gains * (seen - departures[used])
        elif used.any():
            continue
        counted[is_seen] += counts[week, is_seen]
        expected[is_seen] += np.exp(log) * exposures[week, is_seen]
    weeks = max(len(np.trim_zeros(~np.isnan(logs), "b")), 1)
    return Trend(
        last_day - 7 * (len(logs) - weeks), logs[:weeks], variances[:weeks], numbers[:weeks]
    )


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
