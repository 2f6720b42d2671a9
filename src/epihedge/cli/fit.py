"""`epihedge fit`."""

import json
import re
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from epihedge.base.errors import InputError
from epihedge.base.files import require_new_file
from epihedge.base.text import plain, shown
from epihedge.cli import cases as reading


def _share(text: str | None) -> float | tuple[float, float] | None:
    if text is None:
        return None
    try:
        ends = [float(end) for end in re.split(r"\.\.|:|(?<=\d)-", text, maxsplit=1)]
    except ValueError:
        raise InputError(
            f"--reported-share is {shown(text)}. Write a fraction such as 0.25, or a 95% range "
            "such as 0.1..0.4."
        ) from None
    return ends[0] if len(ends) == 1 else (ends[0], ends[1])


def _overrides(settings: list[str]) -> dict[str, Any]:
    from epihedge.models.scenario import parse_value

    for setting in settings:
        if "=" not in setting:
            raise InputError(f"--set is {shown(setting)}. Write KEY=VALUE, as in population=50000.")
    pairs = (setting.partition("=") for setting in settings)
    return {key.strip(): parse_value(value) for key, _, value in pairs}


def fit(
    file: reading.CaseFile,
    scenario: Annotated[
        str, Option("--scenario", metavar="BASE", help="The scenario to fit: a file or a preset.")
    ],
    output: Annotated[
        Path | None,
        Option(
            "--output", "-o", metavar="FILE", help="Write the scenario here, and a plot beside it."
        ),
    ] = None,
    region: reading.Region = None,
    column: reading.Column = None,
    counts: reading.Counts = None,
    start: reading.Start = None,
    end: reading.End = None,
    reported_share: Annotated[
        str | None,
        Option(
            metavar="SHARE", help="The share of infections reported: 0.25, or a range 0.1..0.4."
        ),
    ] = None,
    delay_days: Annotated[float, Option(help="Days from turning infectious to the report.")] = 0.0,
    measure: Annotated[
        str | None, Option(metavar="NAME", help="The measure in force in the window, or its level.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Change the base, as in population=50000."),
    ] = None,
    seed: Annotated[int, Option(help="The same seed gives the same draws.")] = 0,
    force: Annotated[bool, Option("--force", help="Replace the output files.")] = False,
    as_json: Annotated[bool, Option("--json", help="Print the figures as JSON.")] = False,
    sheet: reading.Sheet = None,
    date_column: reading.DateColumn = None,
    date_order: reading.DateOrder = None,
    decimal: reading.Decimal = None,
    weeks: reading.Weeks = None,
    gaps: reading.Gaps = None,
    missing: reading.Missing = None,
    first_date: reading.FirstDate = None,
    period_days: reading.PeriodDays = None,
) -> None:
    """Fit a scenario to a case file: by default, to its last four weeks."""
    share = _share(reported_share)
    if output:
        require_new_file(output, overwrite=force)
        plot = output.with_name(f"{output.stem}-fit.png")
        require_new_file(plot, overwrite=force)

    from epihedge import surveillance

    series = surveillance.read_cases(
        file,
        region=region,
        column=column,
        counts=counts,
        sheet=sheet,
        date_column=date_column,
        date_order=date_order,
        decimal=decimal,
        weeks=weeks,
        gaps=gaps,
        missing=missing,
        first_date=first_date,
        period_days=period_days,
    )
    _tell(*series.notes)
    result = surveillance.fit(
        series,
        scenario,
        start=start,
        end=end,
        reported_share=share,
        delay_days=delay_days,
        measure=measure,
        overrides=_overrides(settings or []),
        seed=seed,
    )
    _tell(*result.notes, *(f"Warning: {warning}" for warning in result.warnings))
    if output:
        from epihedge.report.fit_figure import save_fit_figure

        save_fit_figure(result, plot, overwrite=force)
        result.save(output, overwrite=force)
        _tell(f"Wrote {output} and {plot}.")
    print(json.dumps(result.to_dict(), indent=2) if as_json else result.summary())


def _tell(*lines: str) -> None:
    for line in lines:
        print(plain(line), file=sys.stderr)
