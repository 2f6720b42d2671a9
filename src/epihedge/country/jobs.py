"""One place's work, from its series to its pages. It touches no file of the folder."""

import datetime as dt
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel

from epihedge.base.digests import digest
from epihedge.base.errors import InputError
from epihedge.base.scratch import private_folder
from epihedge.models.scenario import Scenario
from epihedge.planning.release import release
from epihedge.planning.sharing import Solved
from epihedge.planning.storage import POLICY_FILE, save_policy
from epihedge.report.backtest import page as backtest_page
from epihedge.report.brief import page as brief_page
from epihedge.report.overview import rows
from epihedge.report.overview.content import Kind
from epihedge.report.overview.total import Share
from epihedge.report.track import page as track_page
from epihedge.report.track.hub import Hub
from epihedge.report.track.tables import csv_text
from epihedge.studies.backtesting import Replays
from epihedge.studies.briefing.records import Record
from epihedge.studies.each import Adviser
from epihedge.tracking import Tracked
from epihedge.tracking.each import Place
from epihedge.tracking.estimates import generator
from epihedge.tracking.source import Day

RECORD_FILE = "record.json"  # among a result's files. It is kept under its briefing's date.
_SOLVED = Solved()  # A worker keeps its solves from one place to the next.


class HubRows(NamedTuple):
    """A place's part of the hubverse file `name`, as CSV with its header, and any remarks."""

    name: str
    text: str
    warnings: list[str]


class Result(BaseModel):
    """All that the overview and --json need of a place."""

    row: rows.Row
    summary: dict[str, Any]
    share: Share | None = None
    hub: HubRows | None = None


@dataclass(frozen=True)
class Order:
    """What is asked of every place."""

    kind: Kind
    seed: int
    as_of: Day | None
    hub: Hub
    replay_weeks: int
    replays: Replays | None
    keeps_policies: bool

    @classmethod
    def of(
        cls,
        kind: Kind,
        seed: int = 0,
        as_of: Day | None = None,
        hub: tuple[Any, ...] = (),
        replay_weeks: int = 0,
        replays: tuple[Day, Day, int] | None = None,
        *,
        keeps_policies: bool = False,
    ) -> "Order":
        """Check at once what would be every place's fault. A tuple has its type's arguments."""
        generator(seed)
        days = Replays.of(*replays) if replays else None
        return cls(kind, seed, as_of, Hub(*hub), replay_weeks, days, keeps_policies)


@dataclass(frozen=True, eq=False)
class PlaceJob:
    """The total is for the weeks around `last_day`. `earlier` is the place's last briefing."""

    order: Order
    base: Scenario
    place: Place
    last_day: dt.date
    earlier: tuple[Record | None, list[str]]
    has_pages: bool

    def digest(self) -> str:
        """Return what tells this job from any that could have another result."""
        return digest(release(), self)

    def __call__(self, memory_gb: float | None) -> dict[str, Any]:
        """Return the `result`, and the `files` of the place's folder."""
        result, files = getattr(self, f"_{self.order.kind}")()
        return {"result": result.model_dump(mode="json"), "files": files}

    def _result(self, row: rows.Row, summary: dict[str, Any], tracked: Tracked) -> Result:
        try:
            name, table, warnings = self.order.hub.at(self.place.location).file(tracked)
            hub = HubRows(name, csv_text(table, [*table]), warnings)
        except InputError as error:
            hub = HubRows("", "", [str(error)])
        return Result(row=row, summary=summary, share=Share.of(tracked, self.last_day), hub=hub)

    def _track(self) -> tuple[Result, dict[str, str]]:
        place, order = self.place, self.order
        tracked = place.track(order.seed, order.as_of)
        files = track_page.texts_of(tracked, order.replay_weeks) if self.has_pages else {}
        row = rows.of_tracked(tracked, place.name, place.label)
        return self._result(row, tracked.summary(), tracked), files

    @property
    def _adviser(self) -> Adviser:
        return Adviser(self.base, self.order.seed, self.order.as_of, _SOLVED)

    def _brief(self) -> tuple[Result, dict[str, str | bytes]]:
        briefing, files = self._adviser.brief(self.place, self.earlier), dict[str, str | bytes]()
        if self.has_pages:
            files[brief_page.PAGE_FILE] = brief_page.page_text(briefing, has_overview=True)
            files[RECORD_FILE] = briefing.record.text()
        if self.order.keeps_policies:
            with private_folder() as scratch:
                save_policy(briefing.policy, Path(scratch, POLICY_FILE))
                files[POLICY_FILE] = Path(scratch, POLICY_FILE).read_bytes()
        row = rows.of_briefing(briefing, self.place.name, self.place.label)
        return self._result(row, briefing.summary(), briefing.tracked), files

    def _backtest(self) -> tuple[Result, dict[str, str]]:
        assert self.order.replays
        found = self._adviser.backtest(self.place, self.order.replays)
        files = {backtest_page.PAGE_FILE: backtest_page.page_text(found, has_overview=True)}
        row = rows.of_backtest(found, self.place.name, self.place.label)
        return Result(row=row, summary=found.summary()), files
