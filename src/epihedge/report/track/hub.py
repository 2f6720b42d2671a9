"""The forecast in the hubverse's format, which forecast hubs take."""

import datetime as dt
import os
import re
from collections.abc import Iterator, Mapping
from copy import copy
from typing import NamedTuple

import pandas as pd

from epihedge.base.errors import InputError
from epihedge.base.files import PathLike
from epihedge.base.text import plain, shown
from epihedge.report.track import words
from epihedge.report.track.files import HUB_COLUMNS, MODEL_ID, TARGET
from epihedge.report.track.hub_config import name_limits, read_rounds
from epihedge.report.track.hub_task import Offer, Submission, listed, refuse, submission
from epihedge.report.track.tables import dated_forecast
from epihedge.tracking import Tracked

# The hubverse sets no length, but a file's name has one, and so has each hub's model metadata.
_MODEL_ID = re.compile(r"\w{1,100}-\w{1,100}", re.ASCII)
_FLUSIGHT_CHARACTERS = 16
_SATURDAY = 5
_SERIES = {"deaths": r"death", "admissions": r"hosp|admission", "cases": r"case"}


class HubFile(NamedTuple):
    name: str
    table: pd.DataFrame
    warnings: list[str]


class Hub:
    """A hub's names for the target, the place and the model, and its tasks.json if there is one.

    Whatever can be checked without a forecast is checked at once.
    """

    def __init__(
        self,
        target: str | None = None,
        location: str | None = None,
        model_id: str = MODEL_ID,
        tasks: PathLike | None = None,
        task_ids: Mapping[str, str] | None = None,
    ) -> None:
        if not (isinstance(model_id, str) and _MODEL_ID.fullmatch(model_id)):
            raise InputError(
                f"--model-id is {shown(model_id)}. Write TEAM-MODEL, as in {MODEL_ID}, each a "
                "short name of letters, digits and underscores."
            )
        for option, text, example in (("target", target, TARGET), ("location", location, "06")):
            if text is not None and not _is_name(text):
                raise InputError(
                    f'--{option} is {shown(text)}. Write the hub\'s name for it, as in "{example}".'
                )
        if not isinstance(tasks, str | os.PathLike | None):
            raise InputError(f"hub_tasks is {shown(tasks)}. Give the path of a hub's tasks.json.")
        if not isinstance(task_ids, Mapping | None):
            raise InputError(f'task_ids is {shown(task_ids)}. Write it as {{"age_group": "65+"}}.')
        if task_ids and tasks is None:
            raise InputError("--task-id fills a column of a hub's tasks.json. Add --hub-tasks.")
        self.target, self.model_id = target, model_id
        self.given = {field: str(value) for field, value in (task_ids or {}).items()}
        self.given |= {} if location is None else {"location": location}
        self.offers = None if tasks is None else _offers(tasks, target)
        self.name_warnings = [*_long_names(model_id, None if tasks is None else name_limits(tasks))]

    def at(self, location: str) -> "Hub":
        """Return the same hub for another place."""
        other = copy(self)
        other.given = self.given | {"location": location}
        return other

    def file(self, tracked: Tracked) -> HubFile:
        """Return the file, or raise InputError if the hub's tasks.json would refuse it."""
        regions = words.regions(tracked)
        round_id, table, warnings = (
            self._unchecked(tracked, regions)
            if self.offers is None
            else self._checked(tracked, regions, self.offers)
        )
        return HubFile(f"{round_id}-{self.model_id}.csv", table, self.name_warnings + warnings)

    def _unchecked(self, tracked: Tracked, regions: list[str]) -> Submission:
        """As in FluSight, the last week reported is horizon -1, and the first one forecast is 0."""
        table, last = dated_forecast(tracked), tracked.date
        reference, target = str(last + dt.timedelta(weeks=1)), self.target or TARGET
        # In a hub's own file of counts, --region chooses the target as well as the place.
        place = " ".join(name for name in regions if name != target) or "all"
        table = table.assign(
            reference_date=reference,
            target=target,
            horizon=table["weeks_ahead"] - 1,
            target_end_date=table["date"],
            location=self.given.get("location", place),
            output_type="quantile",
            output_type_id=table["quantile"],
        )
        said = "The hubverse file is checked against no hub: before you send it, add --hub-tasks."
        if "location" not in self.given:
            said += f' Its location is "{place}", and hubs take only their own codes, such as "US".'
        if days_past := (last.weekday() - _SATURDAY) % 7:
            said += (
                f" Its weeks end on {last:%A}s, as the reports do. FluSight and the US COVID-19 "
                "hub take only Saturdays: with daily reports, add "
                f"--to {last - dt.timedelta(days_past)}."
            )
        return Submission(reference, table[[*HUB_COLUMNS]], [said])

    def _checked(self, tracked: Tracked, regions: list[str], offers: list[Offer]) -> Submission:
        offers = [offer for offer in offers if offer.target.name in regions] or offers
        if len(names := _names(offers)) > 1:
            refuse("target", None, names, "Choose one with --target.")
        faults = []
        for offer in reversed(offers):  # Rounds are listed in order, and the last is the likeliest.
            try:
                found = submission(offer, tracked.forecast, tracked.date, self.given, regions)
            except InputError as fault:
                faults.append(fault)
            else:
                return found._replace(warnings=[*_other_series(offer, tracked), *found.warnings])
        raise faults[0]


def _is_name(text: object) -> bool:
    return isinstance(text, str) and bool(text.strip()) and plain(text) == text


def _names(offers: list[Offer]) -> list[str]:
    return [*dict.fromkeys(offer.target.name for offer in offers)]


def _offers(tasks: PathLike, target: str | None) -> list[Offer]:
    """Return the hub's targets that the forecast can be sent for, or just the one named."""
    offers = [
        Offer(hub_round, task, metadata)
        for hub_round in read_rounds(tasks)
        for task in hub_round.model_tasks
        for metadata in task.target_metadata
    ]
    named = [x for x in offers if target in (None, x.target.name, x.target.target_id)]
    if fitting := [offer for offer in named if not offer.obstacle]:
        return fitting
    others = _names([offer for offer in offers if not offer.obstacle])
    if not named:
        refuse("target", target, others, "Check --target, and that tasks.json is the hub's latest.")
    raise InputError(
        f'The hub\'s target "{named[0].target.name}" {named[0].obstacle}, but the forecast is '
        f"quantiles of weekly counts. Targets that fit, for --target: {listed(others)}."
    )


def _long_names(model_id: str, limits: list[int | None] | None) -> Iterator[str]:
    """Refuse a name that is over the hub's own limit, and without one warn of FluSight's."""
    for name, most in zip(model_id.split("-"), limits or [_FLUSIGHT_CHARACTERS] * 2, strict=True):
        if most is not None and len(name) > most:
            said = f'In --model-id, "{name}" has {len(name)} characters, but'
            if limits:
                raise InputError(f"{said} the hub takes at most {most}. Shorten it.")
            yield f"{said} FluSight takes at most {most}. Check the limit of your hub."


def _other_series(offer: Offer, tracked: Tracked) -> Iterator[str]:
    reports, target = tracked.scenario.reports, offer.target
    ours, title = (reports and reports.series) or "cases", f"{target.name} {target.target_name}"
    theirs = next((x for x, form in _SERIES.items() if re.search(form, title.lower())), ours)
    if theirs != ours:
        yield (
            f'The hub\'s target "{target.name}" counts {theirs}, but the reports are taken to be '
            f'{ours}. If they are {theirs}, add --set "reports.series={theirs}".'
        )
