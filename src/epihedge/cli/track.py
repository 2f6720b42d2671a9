"""`epihedge track`."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from epihedge.base.errors import InputError
from epihedge.base.files import require_existing
from epihedge.base.text import shown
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
from epihedge.report.track import files

_hub = partial(Option, rich_help_panel="The hubverse file")


def _task_ids(pairs: list[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for pair in pairs:
        key, _, value = (part.strip() for part in pair.partition("="))
        if not value or key in found:
            raise InputError(
                f'--task-id is {shown(pair)}. Give each column one value, as in "age_group=65+".'
            )
        found[key] = value
    return found


@with_case_options
def track(
    scenario: console.ScenarioName,
    *,
    file: OwnCaseFile = None,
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
        Path | None,
        Option("--output", "-o", metavar="DIR", help="Write the page and the tables here."),
    ] = None,
    replay_weeks: Annotated[
        int | None,
        Option(
            min=0, metavar="N", help="Past forecasts to score: 12, fewer if slow, 0 with --each."
        ),
    ] = None,
    hub_tasks: Annotated[
        Path | None,
        _hub(metavar="FILE", help="The hub's tasks.json, to fill in and check the file."),
    ] = None,
    target: Annotated[
        str | None,
        _hub(metavar="NAME", help=f'The hub\'s target. Without its tasks.json, "{files.TARGET}".'),
    ] = None,
    location: Annotated[
        str | None, _hub(metavar="CODE", help="The hub's location. By default, the region.")
    ] = None,
    task_id: Annotated[
        list[str] | None,
        _hub(metavar="KEY=VALUE", help='Another of the hub\'s columns, as in "age_group=65+".'),
    ] = None,
    model_id: Annotated[
        str, _hub(metavar="TEAM-MODEL", help="The hub's name for the model.")
    ] = files.MODEL_ID,
    force: console.Force = False,
    many: EachOptions,
    as_json: console.AsJson = False,
) -> None:
    """Estimate R and the number infectious from case reports, and forecast four weeks."""
    from epihedge.models.loading import load_with_signals, title_of

    overrides = console.overrides(settings, population)
    options = vars(reading) | {"start": start, "end": end}
    task_ids = _task_ids(task_id or [])
    is_for_a_hub = bool(hub_tasks or target or location or model_id != files.MODEL_ID)
    if many.is_asked(population, output):
        if location:
            raise InputError("With --each, give --places a column location in place of --location.")
        names = (target, None, model_id, hub_tasks, task_ids)
        asked = {"seed": seed, "as_of": as_of, "replay_weeks": replay_weeks or 0, "hub": names}
        given = Given(scenario, file, overrides, history, options, signal_columns(signal))
        run_each(
            many,
            "track",
            asked,
            given,
            output,
            as_json=as_json,
            is_for_a_hub=is_for_a_hub,
            overwrite=force,
        )
        return
    if reading.region:  # The page and the hubverse file are named after it.
        overrides["reports.region"] = reading.region
    checked = load_with_signals(scenario, overrides, signal_columns(signal))
    if file:
        require_existing(file, what="case file")
    if output:
        files.require_room_for_tables(output, overwrite=force)

    from epihedge import tracking
    from epihedge.report.track import words
    from epihedge.report.track.hub import Hub

    hub = Hub(target, location, model_id, hub_tasks, task_ids)
    with console.showing_progress():
        tracked = tracking.track(file, checked, history, seed=seed, as_of=as_of, reading=options)
    console.note(*tracked.series.notes, tracked.series.describe(), *tracked.notes)
    if as_json:
        console.say_json(tracked.summary())
    else:
        console.say(
            f"Population {tracked.scenario.population:,}. Scenario: {title_of(checked)}",
            ". ".join(words.trend(tracked)),
            tracked.describe(),
        )
    console.warn(words.warnings(tracked))
    if output:
        from epihedge.report.track.page import write_folder

        hub_file = hub.file(tracked)
        with console.showing_progress():
            page = write_folder(tracked, output, hub_file, replay_weeks, overwrite=force)
        console.note(f"Wrote {page}, with the tables and {hub_file.name} beside it.")
        if is_for_a_hub:
            console.warn(hub_file.warnings)
        else:  # Few runs are meant for a hub.
            console.note(*hub_file.warnings)
    elif is_for_a_hub:
        console.warn(["The hubverse file is neither checked nor written without -o DIR."])
    elif not as_json:
        console.note("Add -o DIR for the page, the tables and how past forecasts fared.")
