"""What the reports say of each day's infections: roughly how many they are, and whose."""

from typing import NamedTuple

import numpy as np

from epihedge.base.arrays import Floats, Ints, moving_sum
from epihedge.cases import CaseSeries

_WINDOW = 1.0 - np.abs(np.arange(-6, 7)) / 7.0
_TREND_KEPT, _MOST_GROWTH = 0.9, 0.2  # a day, after the last report
_NEARLY_ALL = 0.95


def reports_by_day(end_days: Ints, cases: Floats, weights: Floats, days: int) -> Floats:
    """Return a smooth count for each of `days`. After the last, its trend fades out.

    `weights` are by day, and 0 where no count covers it.
    """
    starts = np.append(0, end_days[:-1])
    covered = weights[: end_days[-1]]
    rates = cases / np.maximum(np.add.reduceat(covered, starts), 1e-9)
    middles = end_days - (np.add.reduceat(np.sign(covered), starts) + 1.0) / 2.0
    known = np.interp(np.arange(int(middles[-1]) + 1), middles, rates)
    smooth = moving_sum(known, np.full(7, 1 / 7), repeats_ends=True)
    last, before = (float(known[-back - 7 :][:7].mean()) for back in (0, 7))
    growth = np.clip(np.log((last + 1.0) / (before + 1.0)) / 7.0, -_MOST_GROWTH, _MOST_GROWTH)
    ahead = 3.0 + np.cumsum(_TREND_KEPT ** np.arange(days - len(smooth)))
    return np.append(smooth, last * np.exp(growth * ahead))


class GroupReports(NamedTuple):
    """Days by groups. Both are 0 on a day whose split is not known."""

    counts: Floats
    pooled: Floats  # over the days around

    @classmethod
    def of(cls, series: CaseSeries, used: Floats, names: list[str]) -> "GroupReports":
        """`used` are the series' counts, with NaN for those that are set aside."""
        counts = np.zeros((len(series), len(names)))
        if series.by_group.keys() == set(names):
            given = np.column_stack([series.by_group[name] for name in names])
            sums, totals = np.nansum(given, axis=1), np.nan_to_num(series.cases)
            # A blank does no harm if the other groups leave no room for it.
            is_whole = ~np.isnan(given).any(axis=1) | (sums >= _NEARLY_ALL * totals)
            # In a replay the groups have later revisions, which must not add to their weight.
            kept = np.minimum(totals / np.maximum(sums, 1e-9), 1.0) * is_whole * ~np.isnan(used)
            counts = np.nan_to_num(given) * kept[:, None]
        by_day = np.repeat(counts / series.lengths_days[:, None], series.lengths_days, axis=0)
        return cls(by_day, moving_sum(by_day, _WINDOW))
