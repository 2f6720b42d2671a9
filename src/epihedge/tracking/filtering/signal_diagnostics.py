"""Say which signals were followed, what they taught, and where they disagree."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from epihedge.base.arrays import Floats
from epihedge.base.diagnostics import Diagnostic, Key, code_of, joined, names_an_option
from epihedge.base.text import shown
from epihedge.cases import CaseSeries
from epihedge.cases.cells import codes
from epihedge.cases.cells.request import typed
from epihedge.cases.counting.outcomes import kind_named
from epihedge.dynamics.queues import leading_to
from epihedge.models.leftovers import preset_share
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.signals import IMPORTED, KINDS, kind_written
from epihedge.tracking.estimates import Estimate
from epihedge.tracking.filtering.inference import Inferred
from epihedge.tracking.state_space import log_factor
from epihedge.tracking.surveillance import Surveillance, where_options_go

_RECENT_DAYS = 14
# A signal disagrees if, within so many weeks of the last few, it moved by this factor more than the
# others account for.
_LOOKED_BACK_WEEKS, _WITHIN_WEEKS, _DISAGREEMENT = 10, 3, 2.0
_SETTLING_WEEKS = 6  # At first the factors move because they are learned, and not from any change.
_TAUGHT = {
    "admissions_per_infection": "admissions for each infection {}",
    "stay_days": "a stay of {} days",
    "deaths_per_infection": "deaths for each infection {}",
}


def _words(kind: str) -> str:
    return KINDS[kind].words


def _undeclared(data: Surveillance, scenario: OutbreakScenario) -> Iterator[str]:
    """Imported cases are not offered, since the main series may hold them already."""
    declared, offered = {signal.column or signal.kind for signal in scenario.signals}, {IMPORTED}
    for column in data.main.other_columns:
        kind = column if column in KINDS else kind_named(column)
        if kind and column not in declared and kind not in (*scenario.kinds, *offered):
            offered.add(kind)
            yield Diagnostic.note(
                "undeclared-signal",
                "The column {column} is not used, but seems to hold {words}.",
                'To follow it too, add {--signal:{option}}, or kind = "{kind}" and its column '
                "under {[[signals]]}.",
                column=shown(column),
                words=_words(kind),
                option=f"{kind}={column if column.isidentifier() else typed(column)}",
                kind=kind,
            )


def notes(
    found: Inferred, data: Surveillance, scenario: OutbreakScenario, belief: pd.DataFrame
) -> Iterator[str]:
    yield from _undeclared(data, scenario)
    if data.imported:
        yield Diagnostic.note(
            "imports-added",
            "The imported cases are added to the main series, which is taken to count only local "
            "ones. They stand in for {disease.imports_per_day}, and raise no R.",
        )
    if not (kinds := found.inputs.space.observed[1:]):
        return
    names = [name for name in _TAUGHT if name in found.ensemble.learned and name in belief]
    taught = [_TAUGHT[name].format(Estimate.of(belief[name].to_numpy())) for name in names]
    taught.append(f"a share reported of {Estimate.of(belief['reported_share'].to_numpy())}")
    yield f"Also followed: {', '.join(map(_words, kinds))}. Today they give {'; '.join(taught)}."


def _departures(found: Inferred) -> Floats:
    """Return, weeks by signals, the logarithm of all that is learned on the way to each signal."""
    space = found.inputs.space
    states = [week.state for week in found.forward.weeks[_SETTLING_WEEKS:]] + [found.forward.today]
    logs = np.median([state.mean for state in states[-_LOOKED_BACK_WEEKS:]], axis=2)
    columns = []
    for signal in space.observations:
        names = [name for queue in leading_to(space.queues, signal.of) for name in queue.parameters]
        rows = [
            space.row(log_factor(x)) for x in (*names, signal.ascertainment) if x in space.learned
        ]
        columns.append(logs[:, rows].sum(axis=1))
    return np.column_stack(columns)


def _disagreement(found: Inferred, scenario: OutbreakScenario) -> Iterator[str]:
    """Name the signal that has lately moved furthest from the middle one of the rest."""
    kinds = (scenario.main_kind, *found.inputs.space.observed[1:])
    compared = [signal for signal, kind in enumerate(kinds) if kind != "tests"]
    logs = _departures(found)[:, compared]
    if len(compared) < 2 or len(logs) <= _WITHIN_WEEKS:
        return
    moves = logs[_WITHIN_WEEKS:] - logs[:-_WITHIN_WEEKS]
    others = [np.median(np.delete(moves, k, axis=1), axis=1) for k in range(len(compared))]
    apart = moves - np.column_stack(others)
    # Of two that are as far from each other, the one that had to move more is the odd one.
    week, odd = np.unravel_index(np.argmax(np.abs(apart) + np.abs(moves)), apart.shape)
    if (factor := float(np.exp(abs(apart[week, odd])))) >= _DISAGREEMENT:
        days = found.inputs.days - 1 - 7 * (len(moves) - 1 - week)
        kind = kinds[compared[odd]]
        yield Diagnostic.warning(
            "signals-disagree",
            "The signals disagree. In the three weeks to {date}, {kind} {moved} by a factor of "
            "{factor:.1f} against {others}. That is taken for a change in {cause}, and not "
            "in infections.",
            "Check whether its definition or coverage changed.",
            date=found.first_day + np.timedelta64(int(days), "D"),
            kind=kind_written(kind, _words(kind) + f" ({kind})" * (kind != _words(kind))),
            moved="rose" if apart[week, odd] > 0.0 else "fell",
            factor=factor,
            others=", ".join(_words(kinds[k]) for k in compared if kinds[k] != kind),
            cause="severity or counting" if KINDS[kind].needs else "what it sees",
        )


def _of_file(series: CaseSeries, scenario: OutbreakScenario, kind: str) -> Iterator[str]:
    """Pass on the reader's warnings. The main series' options do not reach a file of its own."""
    number = scenario.kinds.index(kind)
    for warning in series.file_warnings:
        if code_of(warning) in (codes.LOOK_CUMULATIVE, codes.UNLIKE_CASES):
            continue
        parts = [f"In the signal of {_words(kind)}:", warning]
        if scenario.signals[number - 1].file and names_an_option(warning):
            parts.append(where_options_go(Key(f"signals.{number}")))
        yield joined(parts)


def _of_series(
    found: Inferred, data: Surveillance, scenario: OutbreakScenario, kind: str
) -> Iterator[str]:
    inputs, series = found.inputs, data.signals[kind]
    observed = inputs.series[inputs.space.observed.index(kind)]
    about = f"In the signal of {_words(kind)}:"
    yield from _of_file(series, scenario, kind)
    is_recent = series.last_days > data.main.last_days[-1] - np.timedelta64(_RECENT_DAYS, "D")
    for day, use in zip(
        series.last_days[is_recent], np.array(observed.seen.uses, object)[is_recent], strict=True
    ):
        if use.is_set_aside:
            yield f"{about} the value of {day} was {use}."
            break
    if (days := inputs.days - int(observed.seen.end_days[-1])) > _RECENT_DAYS and KINDS[kind].needs:
        yield f"{about} there is no value in the last {days:,} days, so today's is projected."


def warnings(found: Inferred, data: Surveillance, scenario: OutbreakScenario) -> Iterator[str]:
    if scenario.main_kind == "in_hospital":
        yield from preset_share(scenario)
    for signal in scenario.signals:
        if (kind := signal.kind) in found.inputs.space.observed:
            yield from _of_series(found, data, scenario, kind)
        elif not (kind == IMPORTED and data.imported):
            yield f"The signal of {_words(kind)} has no value in the reports' span to use."
        elif signal.file:
            yield from _of_file(data.imported, scenario, kind)
    if found.ensemble.learned:
        yield from _disagreement(found, scenario)
