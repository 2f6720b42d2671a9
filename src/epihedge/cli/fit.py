"""`epihedge fit`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from epihedge.base.errors import InputError
from epihedge.base.files import require_existing, require_new_file, staged_folder, write_atomically
from epihedge.base.numbers import range_ends
from epihedge.base.text import shown
from epihedge.cli import console
from epihedge.cli.case_options import AsOf, CaseFile, CaseOptions, End, Start, with_case_options


def _share(text: str | None) -> float | tuple[float, float] | None:
    if text is None:
        return None
    try:
        ends = [float(end) for end in range_ends(text.replace(":", ".."))]
    except ValueError:
        ends = []
    if len(ends) not in (1, 2):
        raise InputError(
            f"--reported-share is {shown(text)}. Write a fraction such as 0.25, or a 95% range "
            "such as 0.1..0.4."
        )
    return ends[0] if len(ends) == 1 else (ends[0], ends[1])


@with_case_options
def fit(
    file: CaseFile,
    scenario: Annotated[
        str, Option("--scenario", metavar="BASE", help="The scenario to fit: a file or a preset.")
    ],
    reading: CaseOptions,
    output: Annotated[
        Path | None,
        Option(
            "--output", "-o", metavar="FILE", help="Write the scenario here, and a plot beside it."
        ),
    ] = None,
    start: Start = None,
    end: End = None,
    as_of: AsOf = None,
    reported_share: Annotated[
        str | None,
        Option(
            metavar="SHARE", help="The share of infections reported: 0.25, or a range 0.1..0.4."
        ),
    ] = None,
    delay_days: Annotated[
        float | None,
        Option(help="Days from turning infectious to the report. By default 0, or as last time."),
    ] = None,
    measure: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="The measure in force in the window, or its level; 0 is none. Join levers with +.",
        ),
    ] = None,
    settings: console.Settings = None,
    seed: console.Seed = 0,
    force: console.Force = False,
    as_json: console.AsJson = False,
) -> None:
    """Fit a scenario to a case file: by default, to its last four weeks.

    If the scenario was itself fitted, its share, delay and measure hold unless you give others.
    """
    share, overrides = _share(reported_share), console.overrides(settings)
    if output:
        require_new_file(output, overwrite=force)
        plot = output.with_name(f"{output.stem}-fit.png")
        require_new_file(plot, overwrite=force)

    from epihedge.models.loading import load_base_of_fit

    require_existing(file, what="case file")
    load_base_of_fit(scenario, overrides)

    from epihedge import cases, tracking

    series = cases.read_cases(file, as_of=as_of, **vars(reading))
    console.note(*series.notes)
    with console.showing_progress():
        result = tracking.fit(
            series,
            scenario,
            start=start,
            end=end,
            reported_share=share,
            delay_days=delay_days,
            measure=measure,
            overrides=overrides,
            seed=seed,
        )
    console.note(*result.notes)
    console.warn(result.warnings)
    if output:
        from epihedge.report.fit.figure import fit_png
        from epihedge.tracking.fitting.result import text_in

        with staged_folder(output.parent) as staging:
            require_new_file(output, overwrite=force)  # Another run may have made it meanwhile.
            write_atomically(staging / plot.name, fit_png(result))
            write_atomically(staging / output.name, text_in(result, output.parent))
        console.note(f"Wrote {output} and {plot}.")
    if as_json:
        console.say_json(result.summary())
    else:
        console.say(result.describe())
