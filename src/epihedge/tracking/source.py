"""Get the series of cases that a scenario is tracked with."""

import datetime as dt
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from epihedge.base.diagnostics import Diagnostic, Key, code_of, joined
from epihedge.base.errors import InputError
from epihedge.base.files import PathLike
from epihedge.cases.cells import codes
from epihedge.cases.groups import ByGroup
from epihedge.cases.parts import Part
from epihedge.cases.reader import read_cases
from epihedge.cases.series import CaseSeries
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.signals import KINDS

Cases: TypeAlias = PathLike | pd.DataFrame | CaseSeries | Part
Day: TypeAlias = str | dt.date | np.datetime64

_PLAIN_COLUMNS = ({"date", "cases"}, {"date", "report_date", "cases"})
PLAIN_READING = {"date_column": "date", "counts": "new", "dated_by": "last"}
LEVELS = {"counts": "levels", "dated_by": "last"}
_WINDOW = ("start", "end")
_OF_REVISIONS = (codes.SEVERAL_REPORTS, codes.REVISIONS_LOOK_OTHERWISE)


def _labels(scenario: OutbreakScenario) -> dict[str, Sequence[str]]:
    labels: dict[str, Sequence[str]] = {}
    for group in scenario.groups:
        given = group.reported_as or (group.name, group.ages or group.name)
        labels[group.name] = (given,) if isinstance(given, str) else given
    return labels


def frame_columns(cases: object) -> set[Any]:
    """Return the names in a data frame, or in one place's part of it. A file has none."""
    if isinstance(cases, Part) and isinstance(cases.source, pd.DataFrame):
        return cases.split(None).others
    return {*cases, *cases.index.names} - {None} if isinstance(cases, pd.DataFrame) else set()


def plain_reading(cases: object, scenario: OutbreakScenario) -> dict[str, str]:
    """Return how to read the main series of a frame whose columns say so, or else nothing."""
    labels, columns = _labels(scenario), set(frame_columns(cases))
    columns -= {"group"} if labels else set()
    columns -= {name for each in scenario.signals for name in (each.kind, each.tested_column)}
    for main in (scenario.main_kind, "cases"):
        if main in columns and (columns - {main}) | {"cases"} in _PLAIN_COLUMNS:
            return PLAIN_READING | {"column": main}
    rest = columns.difference(*labels.values())
    is_wide = rest != columns and rest | {"cases"} in _PLAIN_COLUMNS
    return PLAIN_READING | {"revisions": "add"} if is_wide else {}


def _with_options_named(message: str, options: Sequence[str]) -> Diagnostic:
    given = Diagnostic.note(
        "options-of-scenario",
        "The scenario's {[reports]} gives {options}.",
        options=joined((Key(f"reports.{name}", name) for name in options), ", "),
    )
    code = code_of(message) or "unreadable-cases"
    return Diagnostic.error(code, "{message} {given}", message=message, given=given)


def case_source(cases: Cases | None, scenario: OutbreakScenario) -> Cases:
    if cases is not None:
        return cases
    if not (scenario.reports and scenario.reports.file):
        raise InputError(
            Diagnostic.error(
                "no-case-file",
                "There are no cases to read.",
                'Give a case file, or name one in the scenario, as file = "cases.csv" under '
                "[reports].",
            )
        )
    return scenario.beside(scenario.reports.file)


def series_for(
    cases: Cases | None,
    scenario: OutbreakScenario,
    *,
    as_of: Day | None = None,
    reading: Mapping[str, Any] | None = None,
) -> CaseSeries:
    """Return `cases`, or else the scenario's reports.file, as it was known on `as_of`.

    The options of `read_cases` in [reports] apply to any file or data frame, and those in
    `reading` win over them. A series, or a frame of just `date`, `cases` and perhaps
    `report_date`, needs no telling how to read it, so it takes only the window from [reports].
    Such a frame holds new cases, dated by the last days of their periods. With groups it may also
    have `group`, or a column for each in place of `cases`.
    """
    given = {name: value for name, value in (reading or {}).items() if value is not None}
    options = scenario.reports.reading() if scenario.reports else {}
    window = {name: options[name] for name in _WINDOW if name in options}
    cases = case_source(cases, scenario)
    if isinstance(cases, CaseSeries):
        if others := [name for name in given if name not in _WINDOW]:
            raise InputError(f"The cases are read already. Give {others[0]} to read_cases instead.")
        return (cases if as_of is None else cases.as_of(as_of)).window(**(window | given))
    if not isinstance(cases, pd.DataFrame | Part | str | os.PathLike):
        raise InputError(
            f"cases is of type {type(cases).__name__}, but must be a path, a CaseSeries, or a data "
            "frame such as one with the columns date and cases."
        )
    defaults: dict[str, Any] = {}
    labels = _labels(scenario)
    if plain := plain_reading(cases, scenario):
        defaults, options = plain, window
    if KINDS[scenario.main_kind].is_stock:
        defaults = defaults | LEVELS
    source = ByGroup(cases, labels) if labels else cases
    try:
        series = read_cases(source, as_of=as_of, **(defaults | options | given))
    except InputError as error:
        if unseen := [name for name in options if name not in given]:
            # The error itself goes on, with any question that it has.
            error.args = (_with_options_named(error.message, unseen),)
        raise
    if "date_column" not in defaults:
        return series
    # Such a frame's columns say how its reports are to be read.
    warnings = [each for each in series.file_warnings if code_of(each) not in _OF_REVISIONS]
    return replace(series, file_warnings=tuple(warnings))
