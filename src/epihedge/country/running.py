"""Hand out the places, take in their results, and write the overview."""

import datetime as dt
import logging
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median_high
from typing import Any

from epihedge.base import progress
from epihedge.base.errors import InputError
from epihedge.base.files import staged_folder, write_atomically
from epihedge.base.text import listed
from epihedge.cases.series import last_day_of
from epihedge.country.folder import PlaceFolder, folder_names
from epihedge.country.jobs import HubRows, Order, PlaceJob, Result
from epihedge.models.loading import disease_of
from epihedge.report.folders import require_room
from epihedge.report.overview.content import COLUMNS, Overview, shared_warnings
from epihedge.report.overview.files import PAGE_FILE, TABLE_FILE
from epihedge.report.overview.outlines import Outlines
from epihedge.report.overview.page import page_text
from epihedge.report.overview.rows import Row
from epihedge.report.overview.total import Total
from epihedge.studies.briefing.records import last_before
from epihedge.studies.distributing.jobs import Finished, Jobs
from epihedge.tracking.each import Country, Place

_log = logging.getLogger("epihedge")


@dataclass(frozen=True, eq=False)
class Gathered:
    """`summaries` has each place's --json, and `hub` the one hubverse file, if there is any."""

    overview: Overview
    summaries: list[dict[str, Any]]
    hub: HubRows | None

    def summary(self) -> dict[str, Any]:
        total = self.overview.total
        return {
            "places": self.summaries,
            **({"total": total.summary()} if total and total.places else {}),
            "warnings": list(self.overview.warnings),
        }


def _one_hub_file(parts: dict[str, HubRows]) -> HubRows | None:
    """A file is for one round, so a place whose reports end on another day cannot be in it."""
    names = Counter(part.name for part in parts.values() if part.name)
    name = max(names, key=lambda each: (names[each], each), default="")
    kept = [part for part in parts.values() if name and part.name == name]
    remarks = list(dict.fromkeys(warning for part in kept for warning in part.warnings))[:5]
    refused = [(place, part) for place, part in parts.items() if not part.name]
    remarks += [f"{place} is not in the hubverse file. {x.warnings[0]}" for place, x in refused[:5]]
    if others := [place for place, part in parts.items() if part.name not in (name, "")]:
        remarks.append(
            f"The hubverse file leaves out {listed(others, 8)}, whose reports end on another day."
        )
    rows = (part.text.partition("\n")[2] for part in kept[1:])
    return HubRows(name, "".join([kept[0].text, *rows]) if kept else "", remarks) if parts else None


class _Ledger:
    """What is known of each place so far, mirrored in the folder if there is one."""

    def __init__(self, country: Country, order: Order, root: Path | None) -> None:
        self._country, self._order = country, order
        places = [each for each in country.places.values() if isinstance(each, Place)]
        ends = {place.name: last_day_of(place.data.main) for place in places}
        self._total = Total(median_high(ends.values() or [dt.date.min]))
        self._results: dict[str, Result] = {}
        self._faults = {k: str(x) for k, x in country.places.items() if isinstance(x, InputError)}
        names = folder_names(country.places)
        self._folders = {x: PlaceFolder(root, names[x], order.kind) for x in ends} if root else {}
        self.jobs, self._digests = dict[str, PlaceJob](), dict[str, str]()
        for place in places:
            folder, today = self._folders.get(place.name), ends[place.name] + dt.timedelta(1)
            earlier = (
                last_before(folder.path, today) if folder and order.kind == "brief" else (None, [])
            )
            job = PlaceJob(order, country.scenario, place, self._total.date, earlier, bool(folder))
            self._digests[place.name] = digest = job.digest() if folder else ""
            if folder and (result := folder.saved(digest)):
                self._take(place.name, result)
            else:
                self.jobs[place.name] = job
        if self._results:
            _log.info(f"Reusing {len(self._results):,} of {len(places):,} places, saved before.")

    def _take(self, name: str, result: Result) -> None:
        if result.share and name not in self._country.wholes:
            self._total.add(name, result.share)
        self._results[name] = result.model_copy(update={"share": None})  # Its draws are many.

    def record(self, name: str, reply: dict[str, Any] | str) -> None:
        if isinstance(reply, str):  # A fault may pass, so it is not saved.
            self._faults[name] = reply
        else:
            result = Result.model_validate(reply["result"])
            if folder := self._folders.get(name):
                result.row.page = folder.page
                folder.save(self._digests[name], result, reply["files"])
            self._take(name, result)
        done = len(self._results) + len(self._faults)
        progress.report("Working through the places", done / len(self._country.places))

    def gathered(self) -> Gathered:
        country, rows, summaries = self._country, [], []
        for name, place in country.places.items():
            if result := self._results.get(name):
                rows.append(result.row)
                summaries.append({"place": name, **result.summary})
            else:
                label = place.label if isinstance(place, Place) else name
                rows.append(Row(place=name, label=label, error=self._faults[name]))
                summaries.append({"place": name, "error": self._faults[name]})
        if not self._results:
            raise InputError(f"No place has a result. For {rows[0].label}: {rows[0].error}")
        hubs = ((row.label, self._results[row.place].hub) for row in rows if not row.error)
        kind = self._order.kind
        total = None if kind == "backtest" else self._total
        overview = Overview(
            kind,
            disease_of(country.scenario),
            rows,
            total,
            (*country.warnings, *shared_warnings(rows, kind)),
            country.wholes,
        )
        return Gathered(overview, summaries, _one_hub_file({k: x for k, x in hubs if x}))


def gather(
    country: Country, order: Order, root: Path | None, run: Callable[[Jobs, Finished], None]
) -> Gathered:
    """`run` the places whose results are not in the folder yet, and save each as it finishes."""
    ledger = _Ledger(country, order, root)
    if ledger.jobs:
        progress.report("Working through the places", 0.0)
        try:
            run(ledger.jobs, ledger.record)
        except KeyboardInterrupt:
            if root:
                _log.info("The finished places are saved. Run the same command again to go on.")
            raise
    return ledger.gathered()


def about_map(outlines: Outlines, country: Country) -> Iterator[str]:
    if absent := [name for name in country.places if name not in outlines.paths]:
        yield f"The map has no outline for {listed(absent, 8)}."


def write_overview(
    gathered: Gathered, root: Path, outlines: Outlines | None, *, overwrite: bool
) -> Path:
    texts, hub = {TABLE_FILE: gathered.overview.csv_text()}, gathered.hub
    if hub and hub.name:
        texts[hub.name] = hub.text
    if not overwrite:
        require_room(root, {name: x.partition("\n")[0].split(",") for name, x in texts.items()})
    texts[PAGE_FILE] = page_text(gathered.overview, outlines, list(texts))
    with staged_folder(root) as staging:
        for name, text in texts.items():
            write_atomically(staging / name, text)
    return root / PAGE_FILE


def require_room_for_overview(root: Path) -> None:
    require_room(root, {TABLE_FILE: COLUMNS})
