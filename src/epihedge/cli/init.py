"""`epihedge init`."""

from pathlib import Path
from typing import Annotated

import typer

from epihedge.cli.console import Force, note


def init(
    preset: Annotated[
        str,
        typer.Argument(
            help="covid, covid-ages, covid-levers, influenza, seasonal-influenza, rsv, "
            "measles, ebola or paper."
        ),
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Write here instead of printing."),
    ] = None,
    force: Force = False,
    population: Annotated[
        int | None,
        typer.Option(min=1, help="Scale the costs of measures, beds and doses to these people."),
    ] = None,
) -> None:
    """Write a commented scenario to edit."""
    from epihedge.models import loading

    if output is None:
        print(loading.scaled_preset_text(preset, population), end="")
    else:
        loading.init(preset, output, overwrite=force, population=population)
        use = f"plan {output}" if preset == "paper" else f"brief {output} CASES"
        note(f"Wrote {output}. Edit it, then run: epihedge {use} -o results")
