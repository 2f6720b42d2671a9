"""From a series with a reporting triangle to draws, a table and what to say of them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from epihedge.base.arrays import Floats
from epihedge.cases.series import CaseSeries
from epihedge.tracking.nowcasting.ladder import Ladder, climb
from epihedge.tracking.nowcasting.misses import DRAWS, additions, unseen_additions, unseen_share
from epihedge.tracking.nowcasting.snapshots import Snapshots, snapshots_of
from epihedge.tracking.scoring import QUANTILES

_TABLE_DATES = 29
_LEAST_SHARE = 0.02
_LEAST_UNSEEN_SHARE = 0.005
_FEW_SNAPSHOTS = 8
_BLIND_DAYS = 14
_NAMED_REVISIONS = 3


@dataclass(frozen=True, eq=False)
class Nowcast:
    """What the last periods of a series will come to.

    draws: joint draws (rows) of the final counts of the last periods (columns). A column is NaN if
        the period is missing, or too little of it is in to tell. Earlier periods are complete.
    table: `date`, `quantile` and `value`, for the seven days to each of the last 29 dates, or for
        each period if they are longer than a day. It is NaN where one of the days is missing.
    """

    draws: Floats
    table: pd.DataFrame
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    ladder: Ladder | None = None


def nowcast(
    series: CaseSeries, random: np.random.Generator, usual: Ladder | None = None
) -> Nowcast | None:
    """Return the nowcast of a series, or None if it does not say when its cases were reported.

    Its delays are shrunk towards the `usual` ones, which are those of all the places together.
    """
    if series.triangle is None:
        return None
    triangle = series.triangle
    snapshots = snapshots_of(series, triangle.taking(triangle.report_days <= triangle.known_until))
    period_days = float(np.median(series.lengths_days))
    if not snapshots.is_told[1:].any():
        return _blind(series, period_days, is_daily=snapshots.is_daily)
    if usual:
        usual_ages = (
            int(np.flatnonzero(np.abs(usual.shares[0] - 1.0) > _LEAST_SHARE).max(initial=-1)) + 1
        )
        ages = max(snapshots.open_ages, min(usual_ages, len(snapshots.counts) - 1))
        snapshots = replace(snapshots, open_ages=ages)
    ladder, ages = climb(snapshots, usual), snapshots.open_ages
    oldest_age = int(snapshots.oldest_ages()[0])
    unseen = unseen_share(ladder, oldest_age) if oldest_age < 2 * ages else 0.0
    unseen *= unseen >= _LEAST_UNSEEN_SHARE
    width = len(snapshots.counts) if unseen else max(ages, 1)
    draws = np.tile(series.cases[: -width - 1 : -1], (DRAWS, 1))
    if ages:
        draws[:, :ages] += additions(snapshots, ladder, period_days, random)
    if unseen:
        draws += unseen_additions(draws, unseen, random)
    draws = np.maximum(draws, 0)[:, ::-1]
    table = _table(series, draws, is_daily=snapshots.is_daily)
    is_early = ladder.shares[0, :width][::-1] < _LEAST_SHARE
    draws[:, is_early] = np.nan
    notes = _notes(snapshots, unseen, int(is_early.sum()))
    return Nowcast(draws, table, tuple(notes), tuple(_warnings(snapshots, unseen)), ladder)


def _notes(snapshots: Snapshots, unseen: float, early_periods: int) -> Iterator[str]:
    if not unseen:
        yield (
            f"The last {snapshots.open_ages} period(s) may still change, to judge by the delays of "
            "earlier ones. The counts before them are taken as complete."
        )
    if early_periods:
        yield (
            f"Almost nothing is in yet for {early_periods} of the last periods. Their nowcast only "
            "continues the trend."
        )
    if days := [*map(str, snapshots.revision_days)]:
        earlier = f" and {len(days) - _NAMED_REVISIONS} earlier" * (len(days) > _NAMED_REVISIONS)
        yield (
            f"The reports of {', '.join(days[-_NAMED_REVISIONS:])}{earlier} revised old counts. "
            "The changes are kept, but the nowcast and its intervals do not allow for another."
        )


def _warnings(snapshots: Snapshots, unseen: float) -> Iterator[str]:
    if unseen:
        yield (
            "The oldest counts may still be growing, so the longest delays have not been seen yet. "
            f"They are guessed to add {unseen:.0%}, and may add several times that."
        )
    if snapshots.beyond_share > _LEAST_SHARE:
        yield (
            f"Many cases were reported more than {snapshots.open_ages} periods late. The nowcast "
            "does not follow delays that long, and will be too low."
        )
    if (releases := int(snapshots.is_told[1:].any(axis=1).sum())) < _FEW_SNAPSHOTS:
        yield (
            f"The delays are learnt from only {releases} earlier report date(s), so the width of "
            "the nowcast is largely assumed."
        )


def _blind(series: CaseSeries, period_days: float, *, is_daily: bool) -> Nowcast:
    width = min(len(series), int(np.ceil(_BLIND_DAYS / period_days)))
    draws = np.full((DRAWS, width), np.nan)
    warning = (
        "There are no earlier reports to learn the delays from, so nothing is said of the last "
        f"{width} period(s). Those before are taken as complete, which they may not be."
    )
    return Nowcast(draws, _table(series, draws, is_daily=is_daily), (), (warning,))


def _table(series: CaseSeries, draws: Floats, *, is_daily: bool) -> pd.DataFrame:
    span, dates = 7 if is_daily else 1, series.last_days[-_TABLE_DATES:]
    width = len(dates) + span - 1
    counts = np.tile(np.append(np.full(span, np.nan), series.cases[-width:])[-width:], (DRAWS, 1))
    counts[:, -draws.shape[1] :] = draws[:, -width:]
    sums = np.sum([counts[:, day : day + len(dates)] for day in range(span)], axis=0)
    values = np.sort(sums, axis=0)[(np.array(QUANTILES) * DRAWS).round().astype(int)]
    return pd.DataFrame(
        {
            "date": np.repeat(dates, len(QUANTILES)),
            "quantile": np.tile(QUANTILES, len(dates)),
            "value": values.T.ravel(),
        }
    )
