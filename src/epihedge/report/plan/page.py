"""A plan's folder: the policy, the tables and the page."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from epihedge.base.errors import InputError
from epihedge.base.files import PathLike, require_writable_folder, write_atomically
from epihedge.base.text import capitalised
from epihedge.models.terms import Terms
from epihedge.planning.plans import Plan
from epihedge.planning.storage import POLICY_FILE, save_policy
from epihedge.report.assumptions import assumptions
from epihedge.report.folders import staged_tables, table_text
from epihedge.report.pages import render
from epihedge.report.plan import figures, files, rule_words, words
from epihedge.report.plan.comparison import comparison_content
from epihedge.report.plan.groups import groups_content
from epihedge.report.plan.panels import panels_of
from epihedge.report.plan.tables import comparison_tables, plan_tables
from epihedge.report.words import FIGURE_LABELS, percent, share_of_runs
from epihedge.studies.comparison import Comparison
from epihedge.studies.explanation.study import Explanation, explain

REPORT_FILE = "report.html"


def _controls(explained: Explanation, terms: Terms) -> dict[str, dict[str, Any]]:
    """Only a control that has a single chart has a `palette`."""
    palettes = {each.control: each.palette for each in panels_of(terms) if not each.lever}
    return {
        control.name: {
            "supply": control.supply or control.name,
            "palette": palettes.get(control.name),
            "triggers": [
                words.bands_in_words(at.bands(control.name), control, terms)
                for at in explained.policy_map.triggers
            ],
        }
        for control in terms.offered
    }


def _panels(explained: Explanation, terms: Terms) -> Iterator[dict[str, Any]]:
    for panel in panels_of(terms):
        content = panel._asdict() | {"title": capitalised(panel.lever or panel.control)}
        content["schedule"] = figures.schedule(explained.schedule, panel, terms)
        if not explained.plan.policy.model.has_reports:
            content["map"] = figures.map_figure(explained, panel)
        if explained.rule_schedule and panel.control == terms.lead.name:
            content["by_rule"] = figures.schedule(explained.rule_schedule, panel, terms)
        yield content


def page_and_tables(explained: Explanation, comparison: Comparison | None) -> dict[str, str]:
    """Return the text of each table, and then of the page, by its file's name."""
    plan, terms = explained.plan, explained.plan.policy.model.terms
    assumed, unmatched_sources = assumptions(plan.scenario)
    tables = plan_tables(explained, terms) | {"assumptions.csv": assumed}
    if comparison:
        tables |= comparison_tables(comparison)
    bands, decisions, beds_full_at = explained.bands, plan.policy.model.decisions, math.inf
    if terms.beds is not None and terms.beds_per_infectious > 0.0 and not terms.has_ward:
        beds_full_at = terms.beds / terms.beds_per_infectious
    runs, reported = plan.simulated, bands.get("reported_last_week")
    page = render(
        "plan/page.html",
        plan=plan,
        model=plan.policy.model,
        terms=terms,
        percent=percent,
        share_of_runs=share_of_runs,
        options=explained.decision.options,
        qualifications=words.qualifications(plan, explained.decision, terms),
        fit=plan.scenario.fit_notes(),
        reasons=words.reasons(explained, terms),
        warnings=[
            *plan.warnings,
            *explained.priorities.warnings,
            *(comparison.warnings if comparison else ()),
        ],
        summary=explained.decision.expected,
        labels=FIGURE_LABELS | {"mean_cost": "Cost"},
        parts_of_cost=words.parts_of_cost(explained.decision, terms),
        changes=words.changes(explained.decision, terms),
        fans={
            "Infectious people": figures.fan(bands["infectious"], terms, decisions, beds_full_at),
            "Infections so far": figures.fan(bands["infections_so_far"], terms, decisions),
        }
        | {
            title: figures.fan(bands[name], terms, decisions, limit)
            for name, title, limit in (
                ("beds_needed", "Beds needed", math.inf if terms.beds is None else terms.beds),
                ("deaths_so_far", "Deaths so far, by the day of infection", math.inf),
            )
            if name in bands and "deaths_so_far" in bands
        },
        controls=_controls(explained, terms),
        panels=list(_panels(explained, terms)),
        instead=words.instead,
        groups=groups_content(plan, explained.priorities),
        held_in_words=words.held_in_words,
        held_kinds=words.held_kinds(plan.policy.model),
        mapped=explained.policy_map,
        triggers=explained.triggers,
        rule_words=rule_words,
        reported=None if reported is None else figures.fan(reported, terms, decisions),
        has_start_costs=runs.start_costs is not None and runs.start_costs.any(),
        price_of_not_knowing=words.price_of_not_knowing(plan),
        comparison=comparison_content(comparison, terms) if comparison else None,
        assumptions=assumed,
        unmatched_sources=unmatched_sources,
        files=list(tables),
    )
    headers = files.headers(plan.policy.model)
    texts = {name: table_text(headers[name], rows) for name, rows in tables.items()}
    return texts | {REPORT_FILE: page}


def write_explained(explained: Explanation, folder: PathLike, compared: Comparison | None) -> Path:
    policy, texts = explained.plan.policy, page_and_tables(explained, compared)
    files.require_room_for_tables(folder, policy.model, with_comparison=compared is not None)
    with staged_tables(folder, files.headers(policy.model)) as staging:
        save_policy(policy, staging / POLICY_FILE)
        for name, text in texts.items():
            write_atomically(staging / name, text)
    return Path(folder) / REPORT_FILE


def write_plan(plan: Plan, folder: PathLike, comparison: Comparison | None = None) -> Path:
    """Write policy.npz, the CSV tables and report.html, and return the page's path.

    Tables of an earlier run that this one does not replace are deleted. Other files are left.
    """
    if comparison is not None and getattr(comparison, "plan", None) is not plan:
        raise InputError("comparison was not made from this plan. Give compare(plan), or None.")
    require_writable_folder(folder)
    return write_explained(explain(plan), folder, comparison)
