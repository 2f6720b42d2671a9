"""A tracked epidemic's folder: the tables and the page."""

import datetime as dt
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from epihedge.base.errors import InputError
from epihedge.base.files import PathLike, write_atomically
from epihedge.base.text import odds, roughly
from epihedge.report.assumptions import assumptions
from epihedge.report.folders import require_room, staged_tables
from epihedge.report.pages import render
from epihedge.report.track import figures, files, season, words
from epihedge.report.track.hub import Hub, HubFile
from epihedge.report.track.tables import csv_text, table_texts
from epihedge.report.words import percent, shortened
from epihedge.tracking import Tracked
from epihedge.tracking.filtering.cleaning import Use
from epihedge.tracking.filtering.replay import PastForecasts, past_forecasts


def _set_aside(reports: pd.DataFrame) -> list[dict[str, Any]]:
    """Return each run of reports that were set aside for one reason, the latest first."""
    runs = reports.groupby((reports["use"] != reports["use"].shift()).cumsum()).agg(
        first=("date", "first"), last=("date", "last"), cases=("cases", "sum"), use=("use", "first")
    )
    return [
        {str(name): value for name, value in run.items()}
        for run in runs[::-1].to_dict("records")
        if Use(run["use"]).is_set_aside
    ]


def page_text(
    tracked: Tracked, past: PastForecasts, tables: list[str], hub_note: str | None = ""
) -> str:
    """Without a `hub_note`, it is one of an overview's pages, which has the hubverse file."""
    recent = figures.recent_days(tracked)
    spans: dict[str, int | None] = {"The whole series": None}
    if len(tracked.daily) > 1.5 * recent:
        spans = {f"The last {round(recent / 7)} weeks": recent} | spans
    return render(
        "track/page.html",
        tracked=tracked,
        region=words.region(tracked),
        trend=words.trend(tracked),
        warnings=words.warnings(tracked),
        when_over=words.when_over,
        odds=odds,
        figures=figures,
        percent=percent,
        roughly=roughly,
        shortened=shortened,
        spans=spans,
        week=dt.timedelta(weeks=1),
        projected_days=tracked.projected_days,
        in_force=tracked.measures[tracked.measures["days"] > 0],
        past=past,
        scores=past.by_weeks_ahead().to_dict("records"),
        set_aside=_set_aside(tracked.reports),
        assumptions=assumptions(tracked.scenario, words.meanings(tracked))[0],
        files=tables,
        hub_note=hub_note,
        has_overview=hub_note is None,
        season=season,
    )


def texts_of(
    tracked: Tracked, replay_weeks: int | None, hub: HubFile | None = None
) -> dict[str, str]:
    """Return the folder's files, by name."""
    past = past_forecasts(tracked, replay_weeks)
    texts = table_texts(tracked, past) | (
        {hub.name: csv_text(hub.table, [*hub.table])} if hub else {}
    )
    note = " ".join(hub.warnings) if hub else None
    return texts | {files.PAGE_FILE: page_text(tracked, past, list(texts), note)}


def write_tracking(
    tracked: Tracked,
    folder: PathLike,
    *,
    target: str | None = None,
    location: str | None = None,
    model_id: str = files.MODEL_ID,
    hub_tasks: PathLike | None = None,
    task_ids: Mapping[str, str] | None = None,
    replay_weeks: int | None = None,
    overwrite: bool = False,
) -> Path:
    """Write the CSV tables, a hubverse file and tracking.html, and return the page's path.

    target, location, model_id: a hub's names for what is forecast, where, and by which TEAM-MODEL.
        Without `hub_tasks` they default to "wk inc case" and to reports.region, or else "all".
    hub_tasks: the path of a hub's tasks.json. It fills in what it settles, and nothing is written
        if the hub would refuse the file. Warnings about the file are at the foot of the page.
    task_ids: values for the hub's other columns, such as {"age_group": "65+"}.
    replay_weeks: how many past forecasts to score: by default 12, or fewer for a long series.
    overwrite: replace files that have a table's name but not its header. Our own always are.
    """
    if not isinstance(tracked, Tracked):
        raise InputError(f"tracked is of type {type(tracked).__name__}. Give what track returns.")
    hub = Hub(target, location, model_id, hub_tasks, task_ids).file(tracked)
    return write_folder(tracked, folder, hub, replay_weeks, overwrite=overwrite)


def write_folder(
    tracked: Tracked, folder: PathLike, hub: HubFile, replay_weeks: int | None, *, overwrite: bool
) -> Path:
    """Do the work of `write_tracking`, for a caller who has the hubverse file already."""
    files.require_room_for_tables(folder, overwrite=overwrite)
    if not overwrite:
        require_room(folder, {hub.name: [*hub.table]})
    texts = texts_of(tracked, replay_weeks, hub)
    with staged_tables(folder, files.OUR_HEADERS) as staging:
        for name, text in texts.items():
            write_atomically(staging / name, text)
    return Path(folder) / files.PAGE_FILE
