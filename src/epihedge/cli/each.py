"""`--each`: what `track`, `brief` and `backtest` share when they run for many places."""

import functools
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer
from typer import Option

from epihedge.base.errors import InputError
from epihedge.base.files import require_existing, require_writable_folder
from epihedge.base.text import aligned, roughly
from epihedge.cli import console

if TYPE_CHECKING:
    from epihedge.country.running import Gathered
    from epihedge.report.overview.content import Kind
    from epihedge.studies.distributing.jobs import Finished, Jobs

_many = functools.partial(Option, rich_help_panel="Many places")
_SOME_PLACES_FAILED = 1
_MOST_PRINTED = 25


@dataclass(frozen=True)
class EachOptions:
    each: Annotated[
        str | None, _many(metavar="COLUMN", help="Run for every place in this column of the cases.")
    ] = None
    places: Annotated[
        Path | None,
        _many(metavar="FILE", help="A table of place, population, and keys such as hospital.beds."),
    ] = None
    map: Annotated[
        Path | None, _many(metavar="FILE", help="The places' outlines, as GeoJSON, for a map.")
    ] = None
    workers: Annotated[
        int | None, _many(metavar="N", help="Start N Dask workers. Without it, all cores are used.")
    ] = None
    scheduler: Annotated[
        str | None, _many(metavar="ADDRESS", help="Use a running Dask scheduler.")
    ] = None

    def is_asked(self, population: int | None, output: Path | None, **own: object) -> bool:
        """Refuse what would have no effect. `own` are a command's further options for --each."""
        given = {
            name: x for name, x in (vars(self) | own).items() if x is not None and x is not False
        }
        if self.each is None and given:
            flag = next(iter(given)).replace("_", "-")
            raise InputError(f"--{flag} is for many places. Add --each COLUMN, or leave it out.")
        if self.each is None:
            return False
        if not self.places:
            raise InputError("--each needs --places FILE: a table of place and population.")
        if population:
            raise InputError(
                "With --each, the populations are in --places. Leave out --population."
            )
        if not output and (idle := [name for name in given if name in ("map", *own)]):
            raise InputError(
                f"--{idle[0].replace('_', '-')} has no effect without -o DIR. Add that."
            )
        for path, what in ((self.places, "table of places"), (self.map, "map")):
            if path:
                require_existing(path, what=what)
        return True


class Given(NamedTuple):
    """Keywords of `read_country`."""

    scenario: str
    cases: Path | None
    overrides: dict[str, Any]
    history: Path | None
    reading: dict[str, Any]
    signals: dict[str, str]


@contextmanager
def _runner(options: EachOptions) -> Iterator[Callable[["Jobs", "Finished"], None]]:
    from epihedge.base.container import usable_threads
    from epihedge.studies.distributing.processes import Processes
    from epihedge.studies.distributing.running import checked_workers, run_jobs

    workers = checked_workers(options.workers, options.scheduler)
    if workers or options.scheduler or (cores := usable_threads()) == 1:
        yield functools.partial(run_jobs, workers=workers, scheduler=options.scheduler)
        return
    with closing(Processes(cores, "epihedge.country.jobs")) as processes:
        yield processes.run


def _lines(gathered: "Gathered") -> Iterator[str]:
    overview, table = gathered.overview, []
    yield from (f"{overview.headline()}.", *overview.findings(), "")
    for row in overview.rows[:_MOST_PRINTED]:
        cells = {"Place": row.label}
        if row.r:
            late = f" (to {row.date})" * bool(overview.total and row.date != overview.total.date)
            cells |= {"Trend": row.trend + late, "R": str(row.r), "Next week": str(row.ahead[0])}
        if advised := row.advised:
            del cells["Next week"]
            cells |= {"Waiting costs": roughly(advised.waiting_cost), "Advice": advised.headline}
        if overview.kind == "backtest":
            score = row.scored and row.scored.wis_over_persistence
            cells["Score over no change"] = f"{score:.2f}" if score else ""
            cells["90% held"] = f"{row.scored.coverage_90:.0%}" if row.scored else ""
        table.append(cells)
    yield from aligned([list(table[0]), *(list(cells.values()) for cells in table)])
    if (more := len(overview.rows) - _MOST_PRINTED) > 0:
        yield f"and {more:,} more, in order of {overview.ranked_by}."


def run_each(
    options: EachOptions,
    kind: "Kind",
    asked: dict[str, Any],
    given: Given,
    output: Path | None,
    *,
    as_json: bool,
    is_for_a_hub: bool = False,
    overwrite: bool = False,
) -> None:
    """`asked` are keywords of `Order.of`. It exits with 1 if some places have no result."""
    if given.cases:
        require_existing(given.cases, what="case file")
    if output:
        require_writable_folder(output)
    with _runner(options) as run, console.showing_progress():
        from epihedge.country import running
        from epihedge.country.jobs import Order
        from epihedge.report.overview.outlines import read_outlines
        from epihedge.tracking.each import read_country

        order, outlines = Order.of(kind, **asked), None
        if output and not overwrite:
            running.require_room_for_overview(output)
        assert options.each is not None and options.places
        country = read_country(
            each=options.each, places=options.places, as_of=order.as_of, **given._asdict()
        )
        if options.map:
            labels = {name: getattr(each, "label", name) for name, each in country.places.items()}
            outlines = read_outlines(options.map, labels)
            country = replace(
                country, warnings=(*country.warnings, *running.about_map(outlines, country))
            )
        gathered = running.gather(country, order, output, run)
    page = output and running.write_overview(gathered, output, outlines, overwrite=overwrite)
    overview, remarks = gathered.overview, gathered.hub.warnings if gathered.hub else []
    if as_json:
        console.say_json(gathered.summary())
    else:
        console.say(*_lines(gathered))
    console.warn(
        [*overview.warnings, *(f"{x.label}: {x.error}" for x in overview.faults[:_MOST_PRINTED])]
    )
    if page:
        console.note(f"Wrote {page}, with its table beside it and a folder for each place.")
        console.warn(remarks if is_for_a_hub else ())
    elif is_for_a_hub:
        console.warn(["The hubverse file is neither checked nor written without -o DIR."])
    elif not as_json:
        console.note("Add -o DIR for the overview, and each place's page with its warnings.")
    if overview.faults:
        raise typer.Exit(_SOME_PLACES_FAILED)
