"""A tracked epidemic's tables, as CSV."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from epihedge.report.folders import table_text
from epihedge.report.track.files import TABLES
from epihedge.tracking import Tracked
from epihedge.tracking.filtering.replay import PastForecasts


def csv_text(table: pd.DataFrame, columns: Sequence[str]) -> str:
    days = {
        str(name): table[name].to_numpy("datetime64[D]").astype(str)
        for name in table.select_dtypes("datetime")
    }
    return table_text(columns, table.assign(**days)[list(columns)].itertuples(index=False))


def dated_forecast(tracked: Tracked, table: pd.DataFrame | None = None) -> pd.DataFrame:
    """Add the `date` that ends each week, to the main series' forecast or to another `table`."""
    table = tracked.forecast if table is None else table
    days = 7 * table["weeks_ahead"].to_numpy()
    return table.assign(date=np.datetime64(tracked.date) + days.astype("timedelta64[D]"))


def _of_levers(tracked: Tracked) -> dict[str, pd.DataFrame]:
    """The days have packages and measures.csv has steps, so their numbers do not match."""
    names = ("no measures", *tracked.scenario.named_levers.package_names)
    used = np.unique(tracked.daily["measure"])
    packages = pd.DataFrame({"measure": used, "name": [names[each] for each in used]})
    return {"levers.csv": tracked.measures, "packages.csv": packages}


def table_texts(tracked: Tracked, past: PastForecasts) -> dict[str, str]:
    """Return the text of each table, by its file's name."""
    groups = tracked.groups
    tables = {
        "daily.csv": tracked.daily,
        "reports.csv": tracked.reports.reindex(columns=TABLES["reports.csv"]),
        "forecast.csv": dated_forecast(tracked),
        "forecasts.csv": dated_forecast(tracked, tracked.forecasts) if tracked.kinds[1:] else None,
        "nowcast.csv": tracked.nowcast,
        "measures.csv": tracked.measures,
        **(_of_levers(tracked) if tracked.scenario.levers else {}),
        "groups.csv": None if groups is None else groups.reindex(columns=TABLES["groups.csv"]),
        "past_forecasts.csv": past.table,
    }
    return {name: csv_text(rows, TABLES[name]) for name, rows in tables.items() if rows is not None}
