"""A forecast as one task of a hub wants it: filled in where the task settles it, and checked."""

import datetime as dt
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, NoReturn

import pandas as pd

from epihedge.base.dates import iso_date
from epihedge.base.errors import InputError, suggestion
from epihedge.base.text import shown
from epihedge.report.track.files import HUB_COLUMNS
from epihedge.report.track.hub_config import Round, Target, Task, Values

_ORIGINS = ("reference_date", "origin_date", "forecast_date")
_ENDS = ("target_end_date", "target_date")
_NO_WEEKLY_COUNT = re.compile(r"(?i)\b(rate|prop(ortion)?|percent(age)?|per \d|cum(ulative)?\b)|%")
_MOST_LISTED = 60
_WEEK = dt.timedelta(weeks=1)


class Submission(NamedTuple):
    """The rows of a hubverse file, the round in its name, and what its sender should know."""

    round_id: str
    table: pd.DataFrame
    warnings: list[str]


class Offer(NamedTuple):
    """One target of one task in one of a hub's rounds."""

    round: Round
    task: Task
    target: Target

    @property
    def obstacle(self) -> str:
        """Why quantiles of weekly counts cannot be sent for it, or nothing if they can."""
        target, outputs = self.target, self.task.output_type
        if _NO_WEEKLY_COUNT.search(f"{target.name} {target.target_units}".replace("_", " ")):
            return f"is no count of a week's new cases (its unit is {shown(target.target_units)})"
        if target.time_unit != "week":
            return "is not forecast week by week"
        if "quantile" not in outputs:
            return f"takes only {listed([*outputs])}"
        others = [x for x in outputs if outputs[x].is_needed and x not in ("quantile", "median")]
        return f"requires {listed(others)}" if others else ""


def listed(values: Sequence[str]) -> str:
    more = f" and {len(values) - _MOST_LISTED} more" if len(values) > _MOST_LISTED else ""
    return ", ".join(f'"{value}"' for value in values[:_MOST_LISTED]) + more or "none"


def refuse(field: str, value: str | None, allowed: Sequence[str], fix: str) -> NoReturn:
    said = "is not given" if value is None else f"is {shown(value)}"
    near = suggestion(value, allowed) if value else ""
    raise InputError(
        f"The hubverse file's {field} {said}, but the hub takes {listed(allowed)}.{near} {fix}"
    )


def _settled(field: str, values: Values, given: str | None, regions: Sequence[str]) -> str:
    """Return what was given, or the region that the hub knows, or else the hub's only value."""
    allowed = values.allowed or ["NA"]
    known = [name for name in regions if name in allowed]
    if given is None and len(known or allowed) == 1:
        return (known or allowed)[0]
    if given is None or given not in allowed:
        option = (
            "--location CODE (with --each, a column location in --places)"
            if field == "location"
            else f'--task-id "{field}=VALUE"'
        )
        if given is None and field == "location":
            given = " ".join(regions) or None
        refuse(field, given, allowed, f"Choose one with {option}.")
    return given


def _day(field: str, text: str) -> dt.date:
    if (day := iso_date(text)) is None:
        raise InputError(f"{field} has {shown(text)}. Write dates as 2025-01-31.")
    return day


def _require_date(field: str, day: dt.date, days: Sequence[dt.date], last: dt.date) -> None:
    if day in days:
        return
    nearest = sorted(sorted(days, key=lambda other: abs(other - day))[:3])
    fix = f"Check that the reports, which end on {last}, and tasks.json are both up to date."
    if days and day.weekday() not in {other.weekday() for other in days}:
        end = last - dt.timedelta((day - nearest[0]).days % 7)
        fix = f"Its weeks end on {end:%A}s: with daily reports, add --to {end}."
    raise InputError(
        f"The hubverse file's {field} would be {day}, but the nearest that the hub takes are "
        f"{listed([*map(str, nearest)])}. {fix}"
    )


def _calendar(
    offer: Offer, last: dt.date, weeks: Sequence[int], given: Mapping[str, str]
) -> tuple[pd.DataFrame, list[str]]:
    """Return the dates and the horizon of each of the `weeks` ahead that the hub takes.

    The hubverse's rule is that a week ends on the round's date + 7 horizon, and the first week
    forecast is horizon 0 if there is one, as in FluSight. Where rounds are not dated at the end of
    a week, tasks.json gives no rule, and RespiCast's is followed.
    """
    ids, warnings = offer.task.task_ids, []
    origin = next((x for x in (offer.round.round_id, *_ORIGINS) if x in ids), None)
    end = next((x for x in _ENDS if x in ids), None)
    if origin is None or not (end or "horizon" in ids):
        raise InputError(
            f"The hub's columns are {listed([*ids])}, which do not date a forecast. It needs one "
            f"of {listed(_ORIGINS)}, and one of {listed(['horizon', *_ENDS])}."
        )
    rounds = [_day(origin, text) for text in ids[origin].allowed]
    ends = [_day(end, text) for text in ids[end].allowed] if end else []
    horizons = ids.get("horizon", Values())
    if end:
        _require_date(end, last + _WEEK, ends, last)
    shift = min(((day - last).days % 7 for day in rounds), default=0) if end else 0
    day = last + dt.timedelta(shift) + _WEEK * bool(shift or "0" in horizons.allowed)
    day = _day(origin, given[origin]) if origin in given else day
    _require_date(origin, day, rounds, last)
    offset, odd_days = divmod((day - last).days, 7)
    if odd_days and not end:
        _require_date(origin, day - dt.timedelta(odd_days), [day], last)
    if odd_days:
        offset = 0
        warnings.append(
            f"tasks.json does not say how horizons count from a {day:%A}. As in RespiCast, horizon "
            f"1 is the first week after the reports, and the {origin} is {day}. If the hub's rules "
            f'give another, add --task-id "{origin}=DATE".'
        )
    table = pd.DataFrame({origin: str(day)}, index=[*weeks])
    if "horizon" in ids:
        table["horizon"] = [week - offset for week in weeks]
    if end:
        table[end] = [str(last + week * _WEEK) for week in weeks]
    ours = table
    for field in table.columns[1:]:
        table = table[table[field].astype(str).isin(ids[field].allowed)]
        _require_all(field, [*table[field].astype(str)], ids[field], [*ours[field].astype(str)])
    return table, warnings


def _require_all(field: str, kept: Sequence[str], values: Values, ours: Sequence[str]) -> None:
    if (lacking := [x for x in values.needed if x not in kept]) or not kept:
        wants = f"requires {listed(lacking)}" if lacking else f"takes {listed(values.allowed)}"
        raise InputError(
            f"For {field} the hub {wants}, but the forecast has {listed(ours)}. Leave out "
            "--hub-tasks to write it as it is."
        )


def _outputs(task: Task, forecast: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Yield the rows of quantiles, and those of the median if the hub requires it apart."""
    levels, wanted = forecast["quantile"].astype(str), task.output_type["quantile"].output_type_id
    is_taken = levels.isin(wanted.allowed)
    _require_all("quantiles", [*levels[is_taken]], wanted, [*levels.unique()])
    parts = {"quantile": forecast.assign(output_type_id=levels)[is_taken]}
    if "median" in task.output_type and task.output_type["median"].is_needed:
        parts["median"] = forecast[levels == "0.5"].assign(output_type_id="NA")
    for kind, rows in parts.items():
        limits = task.output_type[kind].value
        values = rows["value"].round() if limits.type == "integer" else rows["value"]
        if (outside := values[~values.between(limits.minimum, limits.maximum)]).size:
            raise InputError(
                f"The hubverse file would have the value {outside.iloc[0]:,g}, but the hub takes "
                f"{limits.minimum:,g} to {limits.maximum:,g}. Check that the reports count what "
                "the target does."
            )
        yield rows.assign(output_type=kind, value=values)


def submission(
    offer: Offer,
    forecast: pd.DataFrame,
    last: dt.date,
    given: Mapping[str, str],
    regions: Sequence[str],
) -> Submission:
    """Return the forecast from the reports up to `last`, with the columns `given` by the user."""
    ids, keys = offer.task.task_ids, offer.target.target_keys or {}
    calendar, warnings = _calendar(offer, last, forecast["weeks_ahead"].unique().tolist(), given)
    free = [field for field in ids if field not in (*calendar.columns[1:], *keys)]
    if unknown := [field for field in given if field not in free]:
        raise InputError(f"The hub has no {shown(unknown[0])} to choose. It has {listed(free)}.")
    fixed = keys | {
        field: _settled(field, ids[field], given.get(field), regions)
        for field in free
        if field not in calendar
    }
    table = pd.concat(_outputs(offer.task, forecast.join(calendar, "weeks_ahead", how="inner")))
    for task in offer.round.model_tasks:
        for field, own in fixed.items():
            if lacking := [x for x in task.task_ids.get(field, Values()).needed if x != own]:
                warnings.append(
                    f"The hub also requires rows with the {field} {listed(lacking)}. Add them to "
                    "the hubverse file before you send it."
                )
    columns = [*ids, *HUB_COLUMNS[-3:]]
    table = table.assign(**fixed)[[*HUB_COLUMNS] if {*columns} == {*HUB_COLUMNS} else columns]
    round_id = offer.round.round_id
    if offer.round.round_id_from_variable:
        round_id = str(calendar.iloc[0, 0])
    return Submission(round_id, table, [*dict.fromkeys(warnings)])
