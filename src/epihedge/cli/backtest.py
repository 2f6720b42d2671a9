"""`epihedge backtest`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from epihedge.base.files import require_existing, require_writable_folder
from epihedge.cli import console
from epihedge.cli.case_options import (
    AsOf,
    CaseOptions,
    End,
    HistoryFile,
    OwnCaseFile,
    Population,
    Signals,
    Start,
    signal_columns,
    with_case_options,
)
from epihedge.cli.each import EachOptions, Given, run_each


@with_case_options
def backtest(
    scenario: console.ScenarioName,
    *,
    file: OwnCaseFile = None,
    first: Annotated[str, Option(metavar="DATE", help="The first day to replay.")],
    last: Annotated[str, Option(metavar="DATE", help="No replay is later than this.")],
    every: Annotated[int, Option(metavar="DAYS", help="The days between replays.")] = 7,
    population: Population = None,
    reading: CaseOptions,
    start: Start = None,
    end: End = None,
    as_of: AsOf = None,
    signal: Signals = None,
    history: HistoryFile = None,
    settings: console.Settings = None,
    seed: console.Seed = 0,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="DIR", help="Write the page here.")
    ] = None,
    many: EachOptions,
    as_json: console.AsJson = False,
) -> None:
    """Replay past weeks with what was known in each, and score the forecasts."""
    from epihedge.models.loading import load_with_signals

    overrides = console.overrides(settings, population)
    options = vars(reading) | {"start": start, "end": end}
    if many.is_asked(population, output):
        asked = {"seed": seed, "as_of": as_of, "replays": (first, last, every)}
        given = Given(scenario, file, overrides, history, options, signal_columns(signal))
        run_each(many, "backtest", asked, given, output, as_json=as_json)
        return
    if reading.region:  # The page is named after it.
        overrides["reports.region"] = reading.region
    checked = load_with_signals(scenario, overrides, signal_columns(signal))
    if file:
        require_existing(file, what="case file")
    if output:
        require_writable_folder(output)

    from epihedge.report.backtest import words
    from epihedge.studies import backtesting

    with console.showing_progress():
        result = backtesting.backtest(
            checked,
            file,
            first=first,
            last=last,
            every=every,
            seed=seed,
            as_of=as_of,
            reading=options,
            history=history,
        )
    console.note(*result.notes)
    if as_json:
        console.say_json(result.summary())
    else:
        console.say(*words.lines(result))
    if output:
        from epihedge.report.backtest.page import write_backtest

        console.note(f"Wrote {write_backtest(result, output)}.")
    elif not as_json:
        console.note("Add -o DIR for the page.")
