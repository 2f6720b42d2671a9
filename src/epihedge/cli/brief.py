"""`epihedge brief`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from epihedge.base.errors import InputError
from epihedge.base.files import require_existing, require_writable_folder
from epihedge.cli import console
from epihedge.cli.advise import alternative_lines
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

_MOST_ALTERNATIVES = 4


@with_case_options
def brief(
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
    sensitivity: Annotated[
        bool,
        Option(
            "--sensitivity",
            help="Find where each assumption changes today's measure, and what is worth knowing.",
        ),
    ] = False,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="DIR", help="Keep the briefings and their policy here."),
    ] = None,
    many: EachOptions,
    keep_policies: Annotated[
        bool, Option("--keep-policies", help="With --each, store each place's policy too.")
    ] = False,
    as_json: console.AsJson = False,
) -> None:
    """Do the week's routine: track the reports, plan if need be, advise, and write a briefing."""
    from epihedge.models.loading import load_with_signals

    overrides = console.overrides(settings, population)
    options = vars(reading) | {"start": start, "end": end}
    if many.is_asked(population, output, keep_policies=keep_policies):
        if sensitivity:
            raise InputError(
                "--sensitivity plans a hundred times for one place, and so does not go with "
                "--each. Give it one place, with --region and --population."
            )
        asked = {"seed": seed, "as_of": as_of, "keeps_policies": keep_policies}
        given = Given(scenario, file, overrides, history, options, signal_columns(signal))
        run_each(many, "brief", asked, given, output, as_json=as_json)
        return
    checked = load_with_signals(scenario, overrides, signal_columns(signal))
    if file:
        require_existing(file, what="case file")
    if output:
        require_writable_folder(output)

    from epihedge.report.brief import words
    from epihedge.report.brief.sensitivity import lines as sensitivity_lines
    from epihedge.studies import briefing

    with console.showing_progress():
        result = briefing.brief(
            checked,
            file,
            output,
            history=history,
            seed=seed,
            as_of=as_of,
            reading=options,
            sensitivity=sensitivity,
        )
    tracked = result.tracked
    console.note(*tracked.series.notes, tracked.series.describe(), *tracked.notes)
    if result.reason_to_plan is None:
        console.note("Reused the folder's policy, as nothing that it rests on has changed.")
    elif output:
        console.note(f"Planned afresh. {result.reason_to_plan}")
    if as_json:
        console.say_json(result.summary())
    else:
        console.say(
            f"{words.subject(result)}, on the reports to {tracked.date}",
            f"{words.headline(result)}.",
            words.period(result),
            *filter(None, (words.next_doses(result), words.order_of_doses(result))),
            next(words.why(result)),
            " ".join(words.how_sure(result)),
            words.recent_record(result),
            *alternative_lines(result.advice, _MOST_ALTERNATIVES),
            *tracked.group_lines(),
            *sensitivity_lines(result),
            "If the advice is taken, add this to the scenario:",
            "",
            result.history_entry,
        )
    console.warn(result.warnings)
    if output:
        from epihedge.report.brief.page import write_briefing

        console.note(f"Wrote {write_briefing(result)}, with a dated copy beside it.")
    elif not as_json:
        console.note("Add -o DIR for the page, and to keep the policy for next week.")
