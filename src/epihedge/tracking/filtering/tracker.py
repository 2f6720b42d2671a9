"""Track an epidemic through its reports."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from epihedge.base.diagnostics import Diagnostic
from epihedge.base.errors import InputError
from epihedge.cases.series import CaseSeries, day_from, last_day_of
from epihedge.models.loading import ScenarioSource, load_scenario, load_with_signals
from epihedge.models.outbreak.groups.orders import named
from epihedge.models.outbreak.history import Entries, with_history, with_remarks
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.signals import KINDS
from epihedge.models.scenario import Scenario
from epihedge.tracking.estimates import generator
from epihedge.tracking.filtering import (
    diagnostics,
    group_diagnostics,
    measures,
    signal_diagnostics,
    tables,
)
from epihedge.tracking.filtering.belief import draw_belief
from epihedge.tracking.filtering.by_group import split_belief
from epihedge.tracking.filtering.few.estimates import Few
from epihedge.tracking.filtering.few.handover import Handover
from epihedge.tracking.filtering.grouped import Priority
from epihedge.tracking.filtering.inference import infer
from epihedge.tracking.filtering.pooled import from_low_point, is_pooled, pooled_notes, with_pool
from epihedge.tracking.filtering.result import Tracked
from epihedge.tracking.nowcasting import nowcast
from epihedge.tracking.source import Cases, Day
from epihedge.tracking.surveillance import Surveillance, surveillance_for


def track(
    cases: Cases | Surveillance | None,
    scenario: ScenarioSource,
    history: "Entries | None" = None,
    overrides: Mapping[str, Any] | None = None,
    seed: int = 0,
    *,
    as_of: Day | None = None,
    reading: Mapping[str, Any] | None = None,
    priority: Priority | None = None,
    signals: Mapping[str, str] | None = None,
) -> Tracked:
    """Estimate R, infections and the number infectious on each day, and forecast the reports.

    cases: a path, a data frame or a CaseSeries; None takes the scenario's reports.file. A frame
        with `date`, `report_date` and `cases` is a reporting triangle, and is nowcast. With groups,
        it may have a column `group`, or a column for each.
    history: what was done, as entries of [[history]] or a file of them. It replaces the scenario's.
        The Oxford tracker's levels for the region replace only the levers that have a policy there.
    overrides: changes to dotted keys of the scenario.
    as_of: the last day whose reports, and entries of the history, may be used.
    reading: options of `read_cases`, which win over those in [reports].
    priority: with groups, the order in which doses go, as `policy.model.priority` has it.
        By default it is vaccine.priority, or else the order that a plan would choose.
    signals: further columns to follow, by kind, as in {"in_hospital": "patients"}. They join the
        scenario's [[signals]].
    """
    generator(seed)  # A faulty seed is refused before any wait.
    whole, remarks = (
        outbreak_of(load_with_signals(scenario, overrides, signals)),
        list[Diagnostic](),
    )
    if history is not None:
        whole, remarks = with_remarks(whole, history, (reading or {}).get("region"))
    return _tracked(cases, whole, seed, as_of, reading, priority, None, remarks)


def track_again(
    tracked: Tracked,
    series: CaseSeries,
    *,
    history: "Entries | None" = None,
    as_of: Day | None = None,
) -> Tracked:
    """Track the same outbreak as of an earlier day, or with a longer `series` and its `history`.

    The particles of a small one go on from some weeks before, which saves most of the time.
    """
    # The series is cut already, so the window in [reports] must not cut it again.
    window = {"start": series.last_days[0], "end": series.last_days[-1]}
    data, whole = tracked.surveillance.beside(series), outbreak_of(load_scenario(tracked.scenario))
    whole = whole if history is None else with_history(whole, history)
    return _tracked(data, whole, tracked.seed, as_of, window, tracked.priority, tracked._tables.few)


def _tracked(
    cases: Cases | Surveillance | None,
    whole: OutbreakScenario,
    seed: int,
    as_of: Day | None,
    reading: Mapping[str, Any] | None,
    priority: Priority | None,
    earlier: Few | None,
    of_history: Sequence[Diagnostic] = (),
) -> Tracked:
    random, base = generator(seed), whole if as_of is None else _as_known(whole, as_of)
    data = from_low_point(surveillance_for(cases, base, as_of=as_of, reading=reading), base)
    series = data.main
    if not series.dated:
        raise InputError(
            Diagnostic.error(
                "no-dates", "The cases have no dates.", "Give the first row's with {--first-date}."
            )
        )
    every = {base.main_kind: series, **data.signals}
    flows = {kind: each for kind, each in every.items() if not KINDS[kind].is_stock}
    usual = {base.main_kind: data.delays}
    nowcasts = {k: late for k, x in flows.items() if (late := nowcast(x, random, usual.get(k)))}
    late, completed = nowcasts.get(base.main_kind), {k: x.draws for k, x in nowcasts.items()}
    has_pool = is_pooled(data, base)
    found = infer(data, base, completed, random, priority, may_be_as_written=not has_pool)
    found = with_pool(found, data, base, int(seed)) if has_pool else found
    belief, few = draw_belief(found, base, random), None
    if (handover := Handover(found, series, base, int(seed))).weight:
        few = Few(found, handover, belief, random, earlier)
        belief = few.belief()
    belief, groups = split_belief(found, base, belief, random)
    by_measure = measures.measures_table(found, base, belief)
    ranks = found.ranks
    return Tracked(
        date=last_day_of(series),
        nowcast=late.table if late else None,
        measures=by_measure,
        belief=belief,
        groups=groups,
        projected_days=diagnostics.projected_days(found),
        notes=(
            *(remark for remark in of_history if remark.severity == "note"),
            *diagnostics.notes(found, series, base, is_few=handover.is_few),
            *pooled_notes(found, data),
            *group_diagnostics.notes(found, base),
            *(late.notes if late else ()),
            *signal_diagnostics.notes(found, data, base, belief),
        ),
        warnings=(
            *diagnostics.about_series(series, base),
            *base.history_warnings(),
            *(remark for remark in of_history if remark.severity != "note"),
            *diagnostics.about_late_entries(series, whole, base),
            *diagnostics.about_file(found, series, base.main_kind),
            *(late.warnings if late else ()),
            *diagnostics.about_reports(found, series, base, is_few=handover.is_few),
            *signal_diagnostics.warnings(found, data, base),
            *diagnostics.about_scenario(found, belief, by_measure, handover),
            *measures.warnings(found, base, belief),
            *group_diagnostics.warnings(found, base),
        ),
        series=series,
        scenario=base,
        seed=int(seed),
        priority=() if ranks is None else named([group.name for group in base.groups], ranks),
        _tables=tables.Tables(found, few, data, base, late.draws if late else None),
    )


def outbreak_of(scenario: Scenario) -> OutbreakScenario:
    if not isinstance(scenario, OutbreakScenario):
        raise InputError(
            f"The scenario's model is {scenario.model!r}, but only an outbreak can be tracked. "
            "Start from a preset such as covid."
        )
    return scenario


def _as_known(scenario: OutbreakScenario, as_of: Day) -> OutbreakScenario:
    last = np.datetime64(day_from(as_of, "--as-of"), "D").item()
    known = tuple(entry for entry in scenario.history if entry.date <= last)
    return scenario.model_copy(update={"history": known})
