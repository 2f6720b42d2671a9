"""Run a sweep: reuse the saved points, plan the rest, and save each as it finishes."""

import logging
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epihedge.base import progress
from epihedge.base.errors import InputError
from epihedge.base.files import PathLike, require_writable_folder
from epihedge.base.replacing import InUseError
from epihedge.models.loading import ScenarioSource, load_with_signals
from epihedge.planning.options import DEFAULT_RUNS, checked_runs_and_seed
from epihedge.planning.release import release
from epihedge.studies.distributing.jobs import Job
from epihedge.studies.distributing.running import checked_workers, run_jobs
from epihedge.studies.sweeping.design import Design, identify, lay_out
from epihedge.studies.sweeping.jobs import PointJob
from epihedge.studies.sweeping.results import (
    Outcome,
    PointAdvice,
    Result,
    Sweep,
    SweepPoint,
    points_table,
    reference_position,
)
from epihedge.studies.sweeping.storage import (
    POINTS_FOLDER,
    result_from,
    save_point,
    saved_ids,
    saved_point,
)
from epihedge.studies.sweeping.values import describe

if TYPE_CHECKING:
    from epihedge.studies.backtesting import History
    from epihedge.studies.sweeping.today import Today
    from epihedge.tracking.source import Cases, Day

UNFINISHED_FILE = "unfinished.csv"
_MOST_SHARE_OF_TIME_ON_TABLES = 0.05

_log = logging.getLogger("epihedge")


class _Ledger:
    """What is known of each point so far, mirrored in the folder if there is one."""

    def __init__(
        self, design: Design, runs: int, seed: int, folder: PathLike | None, today: "Today | None"
    ) -> None:
        self._design, self._folder, self._is_of_advice = design, folder, today is not None
        self._ids, self._faults = identify(design, today.digest if today else runs, seed)
        self._results: dict[str, Result | str] = {}
        self._next_table_time = 0.0
        self.jobs: dict[str, Job] = {}
        for position, point_id in sorted(self._ids.items()):
            if folder is not None and (outcome := saved_point(folder, point_id)):
                self._results[point_id] = outcome
            else:
                changes = design.fixed | design.changes[position]
                self.jobs[point_id] = (
                    today.job(design.base, changes, seed)
                    if today
                    else PointJob(design.base, changes, runs, seed)
                )

    def announce(self) -> None:
        total, invalid = len(self._design.changes), len(self._faults)
        if invalid:
            first = min(self._faults)
            _log.warning(
                f"Skipping {invalid:,} of {total:,} points as invalid. The first is at "
                f"{describe(self._design.changes[first])}. {self._faults[first]}"
            )
        if saved := sum(point_id in self._results for point_id in self._ids.values()):
            _log.info(f"Reusing {saved:,} of {total:,} points, which were saved before.")
        if self._folder is not None and (others := saved_ids(self._folder) - {*self._ids.values()}):
            _log.info(
                f"Leaving aside {len(others):,} of the folder's points, which are for other "
                "values or another scenario, seed, number of runs or Epihedge."
            )
        if self.jobs:
            self._report_progress()

    def _report_progress(self) -> None:
        done, total = len(self._results), len(self._results.keys() | self.jobs.keys())
        progress.report(f"Sweeping: {done:,} of {total:,} points finished", done / total)

    def record(self, point_id: str, reply: dict[str, Any] | str) -> None:
        self._results[point_id] = result = reply if isinstance(reply, str) else result_from(reply)
        if self._folder is not None:
            if not isinstance(result, str):  # A failure may pass, so a rerun tries again.
                save_point(self._folder, point_id, result)
            self._write_rows_so_far(Path(self._folder) / UNFINISHED_FILE)
        self._report_progress()

    def _write_rows_so_far(self, path: Path) -> None:
        from epihedge.base.tables import write_csv

        if (start := time.monotonic()) >= self._next_table_time:
            with suppress(InUseError):  # Somebody is looking at it, which must not end the sweep.
                write_csv(points_table(self.points(), is_of_advice=self._is_of_advice), path)
            seconds = time.monotonic() - start
            self._next_table_time = start + seconds / _MOST_SHARE_OF_TIME_ON_TABLES

    def points(self) -> list[SweepPoint]:
        """Return the points that are settled, in the design's order."""
        points = []
        for position, changes in enumerate(self._design.changes):
            values = self._design.own | changes
            if position in self._faults:
                points.append(SweepPoint(values, "invalid", error=self._faults[position]))
            elif isinstance(result := self._results.get(self._ids[position]), Outcome):
                points.append(SweepPoint(values, "done", result))
            elif isinstance(result, PointAdvice):
                points.append(SweepPoint(values, "done", advice=result))
            elif result is not None:
                points.append(SweepPoint(values, "failed", error=result))
        return points


def sweep(
    scenario: ScenarioSource,
    vary: Mapping[str, Iterable[Any]],
    folder: PathLike | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    one_at_a_time: bool = False,
    runs: int = DEFAULT_RUNS,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    from_reports: bool = False,
    cases: "Cases | None" = None,
    history: "History | None" = None,
    as_of: "Day | None" = None,
    reading: Mapping[str, Any] | None = None,
    signals: Mapping[str, str] | None = None,
) -> Sweep:
    """Plan a scenario at every combination of the values in `vary`, or one key at a time.

    Each finished point is saved in `folder`, and is reused by any sweep that has the same point.
    `workers` starts a local Dask cluster; `scheduler` is the address of a running one.

    `from_reports` gives each point's advice for today, in place of a plan from the start.
    Any of the arguments after it, which are those of `brief`, implies it.
    """
    runs, seed = checked_runs_and_seed(runs, seed)
    workers = checked_workers(workers, scheduler)
    today, given = None, (cases, history, as_of, *(reading or {}).values(), signals or None)
    if from_reports or any(each is not None for each in given):
        from epihedge.studies.sweeping.today import Today, require_assumptions
        from epihedge.tracking import track

        if runs != DEFAULT_RUNS:
            raise InputError(
                f"--runs is {runs}, but a sweep from reports simulates nothing. Leave it out."
            )
        require_assumptions(map(str, vary))
        whole = load_with_signals(scenario, overrides, signals)
        tracked = track(cases, whole, history, seed=seed, as_of=as_of, reading=reading)
        today, scenario, overrides = Today.of(tracked), tracked.scenario, None
    design = lay_out(scenario, vary, overrides or {}, one_at_a_time)
    if folder is not None:
        require_writable_folder(folder)
        require_writable_folder(Path(folder) / POINTS_FOLDER)
    ledger = _Ledger(design, runs, seed, folder, today)
    ledger.announce()
    if ledger.jobs:
        try:
            run_jobs(ledger.jobs, ledger.record, workers, scheduler)
        except KeyboardInterrupt:
            if folder is not None:
                _log.info("The finished points are saved. Run the same sweep again to go on.")
            raise
    if folder is not None:
        with suppress(OSError):
            (Path(folder) / UNFINISHED_FILE).unlink()
    points = ledger.points()
    if not any(point.result for point in points):
        first = next(point for point in points if point.status == "failed")
        raise InputError(f"No point could be planned. At {describe(first.values)}: {first.error}")
    return Sweep(
        scenario=design.base,
        fixed=design.fixed,
        runs=0 if today else runs,
        seed=seed,
        release=release(),
        one_at_a_time=one_at_a_time,
        reference=reference_position(points, design.own),
        points=tuple(points),
        reports_to=today.last_day if today else None,
    )
