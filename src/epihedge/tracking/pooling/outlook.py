"""A place's counts in the weeks ahead: the common trend, times its share, with Poisson's noise."""

from dataclasses import dataclass, replace

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.tracking import priors
from epihedge.tracking.pooling.peaks import Season, like_earlier_peaks
from epihedge.tracking.pooling.process import WEEKS_PER_YEAR, Posterior, covariances, scores
from epihedge.tracking.pooling.trend import Trend, Weekly, common_trend, log_shares

DRAWS, MOST_WEEKS = 960, 60
_TRIED = 3 * DRAWS  # courses of the trend, among which the draws are chosen
_LEAST_WEEKS = 3
_HIGHEST_LOG = 25.0
_YEAR = round(WEEKS_PER_YEAR)
# Streams of random numbers, after the seed.
_TREND, _SHARE, _COUNTS, _LACKING = 2, 3, 4, 5


@dataclass(frozen=True, eq=False)
class Outlook:
    """The `trend` has the place's weeks, and then `later` more if the place is behind the rest.

    `low_point` is a day, counted from 1970, on which a season begins, if the scenario has one. All
    places draw the trend by the same `seed`, so their draws can be added up.
    """

    place: Weekly
    trend: Trend
    later: int
    low_point: int | None
    seed: int
    own_seed: int

    @classmethod
    def of(
        cls, place: Weekly, common: Trend | None, low_point: int | None, seed: int, own_seed: int
    ) -> "Outlook | None":
        """Without a `common` trend the place has its own. Too few weeks give nothing."""
        if np.sum(~np.isnan(place.counts)) < _LEAST_WEEKS:
            return None
        common = common or common_trend([place])
        later = (common.last_day - place.last_day) // 7
        trend = common.ending_on(place.last_day + 7 * later)
        before, ahead = max(len(place.counts) + later - len(trend.logs), 0), max(-later, 0)
        parts = (trend.logs, trend.variances, trend.places)
        padded = (np.pad(each, (before, ahead), constant_values=np.nan) for each in parts)
        trend = Trend(trend.last_day + 7 * ahead, *padded)
        found = cls(place, trend, max(later, 0), low_point, seed, own_seed)
        if np.sum(~np.isnan(found._own_weeks(trend.logs) + place.counts)) < _LEAST_WEEKS:
            return None
        return found._continued(ahead) if ahead else found

    def _own_weeks(self, values: Floats) -> Floats:
        """Cut what goes by the trend's weeks to the place's."""
        return values[: len(values) - self.later][-len(self.place.counts) :]

    def _continued(self, weeks: int) -> "Outlook":
        """Where the place is ahead of the rest, the trend is its count over its last share."""
        place, trend = self.place, self.trend
        shares = log_shares(place, self._own_weeks(trend.logs))[0]
        counts, variances = place.counts[-weeks:] + 0.5, trend.variances.copy()
        logs = np.log(counts / place.exposures[-weeks:]) - shares[~np.isnan(shares)][-2:].mean()
        others = 1.0 - 1.0 / trend.places[~np.isnan(trend.places)][-1]
        variances[-weeks:] = 1.0 / counts + others * priors.SHARE_CHANGE_SD**2
        longer = replace(trend, logs=np.append(trend.logs[:-weeks], logs), variances=variances)
        return replace(self, trend=longer)

    def with_late_reports(self) -> "Outlook":
        """Allow for the newest week's counts to be revised upwards, as those of admissions are."""
        trend, place = self.trend, self.place
        sizes = np.pad([priors.LATE_ADMISSIONS_SD], (len(trend.logs) - 1, 0))
        revised = replace(trend, logs=trend.logs + sizes, variances=trend.variances + sizes**2)
        counts = place.counts * np.exp(self._own_weeks(sizes))
        return replace(self, place=place._replace(counts=counts), trend=revised)

    @property
    def earlier_season(self) -> float:
        """The share that the trend has of last year's weeks, from a month before to three after."""
        logs = np.pad(self.trend.logs, (2 * _YEAR, 0), constant_values=np.nan)
        return float(np.mean(~np.isnan(logs[-_YEAR - 4 : -_YEAR + 13])))

    def _trend_ahead(self, posterior: Posterior, weeks: int) -> Floats:
        """Return the trend in so many weeks after the place's last, weeks by draws.

        The weeks after the trend's own last are drawn first, and so alike for every place.
        """
        known, first = len(self.trend.logs), len(self.trend.logs) - self.later
        season = None if self.low_point is None else Season.on(self.trend.last_day, self.low_point)
        wanted = max(weeks - self.later, season.weeks_left if season else 0)
        count, lacking = _TRIED if season else DRAWS, np.arange(first, min(known, first + weeks))
        streams = ((_TREND, wanted), (_LACKING, len(lacking)))
        tried = np.vstack([scores((self.seed, stream), rows, count) for stream, rows in streams])
        courses = posterior.draws(np.append(known + np.arange(wanted), lacking), tried)
        if season:
            courses = like_earlier_peaks(self.trend.logs, courses, season, DRAWS)
        return np.vstack([courses[wanted:], courses[:wanted]])[:weeks]

    def draws(self, weeks: int) -> Floats:
        """Return the counts of so many weeks after the place's last, weeks by draws."""
        place, trend = self.place, self.trend
        lags = len(trend.logs) + max(weeks, MOST_WEEKS)
        size = priors.UNDECLARED_SEASON if self.low_point is None else 1.0
        # The trend is a mean over the places, so it holds a part of each one's own course.
        in_trend = 1.0 / trend.places[~np.isnan(trend.places)][-1]
        of_share = covariances(priors.OWN_SHARE, lags, size)
        of_trend = covariances(priors.COMMON_TREND, lags, size) + in_trend * of_share
        common = Posterior(of_trend, priors.COMMON_TREND, trend.logs, trend.variances)
        shares = log_shares(place, self._own_weeks(common.smoothed(len(trend.logs))))
        own = Posterior(max(1.0 - in_trend, 0.0) * of_share, priors.OWN_SHARE, *shares)
        ahead = len(place.counts) + np.arange(weeks)
        logs = own.draws(ahead, scores((self.seed, _SHARE, self.own_seed), weeks, DRAWS))
        logs += self._trend_ahead(common, weeks) + place.offsets[ahead, None]
        random = np.random.default_rng([self.seed, _COUNTS, self.own_seed])
        return np.asarray(random.poisson(np.exp(logs.clip(max=_HIGHEST_LOG))), np.float64)
