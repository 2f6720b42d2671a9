"""`epihedge sweep`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from epihedge.cli import console
from epihedge.cli.case_options import (
    AsOf,
    CaseOptions,
    End,
    HistoryFile,
    Population,
    Signals,
    Start,
    signal_columns,
    with_case_options,
)
from epihedge.cli.console import RunCount, ScenarioName, Seed, Settings

_SOME_POINTS_FAILED = 1


@with_case_options
def sweep(
    scenario: ScenarioName,
    vary: Annotated[
        list[str],
        Option(metavar="KEY=A,B,C", help="A key and its values, as disease.r0=2,3. Repeatable."),
    ],
    output: Annotated[
        Path,
        Option("--output", "-o", metavar="DIR", help="Save the points, tables and charts here."),
    ],
    vary_more: Annotated[
        list[str] | None, typer.Argument(metavar="KEY=A,B,C", help="More keys to vary.")
    ] = None,
    one_at_a_time: Annotated[
        bool, Option("--one-at-a-time", help="Move each key alone, instead of every combination.")
    ] = False,
    workers: Annotated[
        int | None, Option(metavar="N", help="Start N Dask workers on this machine.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Use a running Dask scheduler.")
    ] = None,
    runs: RunCount = 1000,
    seed: Seed = 0,
    settings: Settings = None,
    *,
    from_reports: Annotated[
        bool,
        Option("--from-reports", help="Give today's advice at each point, from reports.file."),
    ] = False,
    cases: Annotated[
        Path | None, Option(metavar="FILE", help="The same, from the reports in this file.")
    ] = None,
    population: Population = None,
    reading: CaseOptions,
    start: Start = None,
    end: End = None,
    as_of: AsOf = None,
    signal: Signals = None,
    history: HistoryFile = None,
) -> None:
    """Plan, or advise for today, at many values of some keys. Run it again to resume or extend.

    Exits with 1 if some points have no result; the table says why.
    """
    from epihedge.studies import sweeping
    from epihedge.studies.sweeping.values import parse_variations

    variations = parse_variations([*vary, *(vary_more or ())])
    with console.showing_progress():
        result = sweeping.sweep(
            scenario,
            variations,
            output,
            overrides=console.overrides(settings, population),
            one_at_a_time=one_at_a_time,
            runs=runs,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            from_reports=from_reports,
            cases=cases,
            history=history,
            as_of=as_of,
            reading=vars(reading) | {"start": start, "end": end},
            signals=signal_columns(signal),
        )

    from epihedge.report.sweep import advice, words
    from epihedge.report.sweep.page import write_sweep

    page = write_sweep(result, output)
    told = advice if result.reports_to else words
    console.say(*told.table_lines(result), "", *told.findings(result))
    console.warn([*words.failure_lines(result), *result.warnings])
    console.note(f"Wrote {page}, with results.csv and the charts beside it.")
    if result.failures:
        raise typer.Exit(_SOME_POINTS_FAILED)
