"""Forecast each place's peak from some weeks before it, against last season's as a guess.

python -m benchmarks.season_ahead [SET ...]

The sets are those of benchmarks.many_places. A season runs from July to June. Italy has one
autumn wave, whose forecast has no earlier season, and its spring stands for last season.
"""

import argparse
import sys
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.many_places import HUBS, SETS, Round
from benchmarks.measuring import has_files, heading, line
from epihedge.tracking.each import Place, read_country

_WEEKS_BEFORE = (8, 4, 2, 0)
_WEEK, _YEAR = pd.Timedelta(weeks=1), pd.Timedelta(weeks=52)


def _season(days: Any) -> Any:
    return days.year - (days.month < 7)


def _rows(rounds: list[Round]) -> Iterator[dict[str, Any]]:
    final = rounds[-1].cases.pivot(index="date", columns="place", values="cases")
    if final.index[1] - final.index[0] < _WEEK:
        final = final.resample("W").sum(min_count=7).dropna(how="all")
    seasons = dict(list(final.groupby(_season(final.index))))
    for one in rounds:
        day = one.cases["date"].max()
        weeks, before = seasons[_season(day)], seasons.get(_season(day) - 1)
        has_passed = weeks.iloc[-1] < 0.7 * weeks.max()
        leads, has_ended = (weeks.idxmax() - day)[has_passed] // _WEEK, weeks.index[-1].month < 7
        if before is None or has_passed.mean() < 0.5 or not leads.isin(_WEEKS_BEFORE).any():
            continue
        country = read_country(one.cases, one.scenario, "place", one.places, **one.options)
        for name in leads.index[leads.isin(_WEEKS_BEFORE)]:
            place = country.places[name]
            assert isinstance(place, Place)
            peak, date, value = place.track(0, None).peak, weeks[name].idxmax(), weeks[name].max()
            total = weeks[name].sum()
            yield {
                "lead": leads[name],
                "week_held": peak.date.low <= date.date() <= peak.date.high,
                "height_held": peak.value.low <= value <= peak.value.high,
                "total_held": float(peak.total.low <= total <= peak.total.high)
                if has_ended
                else np.nan,
                "weeks_out": abs(pd.Timestamp(peak.date.median) - date) / _WEEK,
                "height_out": abs(np.log(peak.value.median / value)),
                "width": np.log(peak.value.high / peak.value.low),
                "last_weeks_out": abs(before[name].idxmax() + _YEAR - date) / _WEEK,
                "last_height_out": abs(np.log(before[name].max() / value)),
            }


def main(arguments: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", default=["flusight", "germany", "later", "italy"])
    options = parser.parse_args(arguments)
    if not has_files(HUBS, "flu_states_known.csv"):
        return
    held = ("week held", "height held", "total held")
    errors = ("weeks out (last season's)", "log height out (last season's)", "high over low")
    heading("The peak", "set", "weeks before", "peaks", *held, *errors)
    for name in options.sets:
        table = pd.DataFrame(_rows(list(SETS[name]())))
        for lead, rows in reversed(list(table.groupby("lead"))):
            mean = rows.mean()
            line(
                name,
                str(lead),
                str(len(rows)),
                *(f"{mean[f'{x}_held']:.0%}" for x in ("week", "height", "total")),
                f"{mean['weeks_out']:.1f} ({mean['last_weeks_out']:.1f})",
                f"{mean['height_out']:.2f} ({mean['last_height_out']:.2f})",
                f"{np.exp(mean['width']):.1f}",
            )


if __name__ == "__main__":
    main(sys.argv[1:])
