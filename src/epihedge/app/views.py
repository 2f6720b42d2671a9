"""The page as HTML. It is always drawn whole, and the script changes only what differs."""

import secrets
from functools import cache, partial
from itertools import pairwise
from typing import Any

from jinja2 import Environment, pass_context
from jinja2.runtime import Context
from markupsafe import Markup

from epihedge.app import answers, saving, scaling, weekly
from epihedge.app.draft import Draft
from epihedge.app.faults import placed
from epihedge.app.jobs import explained
from epihedge.app.lever_tree import is_on_or_off
from epihedge.app.numbering import key_by_place, lists_of_measures
from epihedge.app.state import SessionState
from epihedge.app.timeline import timelines
from epihedge.app.typed import hint, written
from epihedge.app.uploads import MAX_FILES, MAX_UPLOAD_BYTES, outbreak_presets
from epihedge.app.visitors import Visitor
from epihedge.app.wording import element_id, shown_value, targets_in, title_of, worded
from epihedge.cases.series import last_day_of
from epihedge.models.fields import ends_of
from epihedge.report.backtest.page import backtest_content
from epihedge.report.brief import words
from epihedge.report.pages import environment
from epihedge.report.words import shortened

_USUAL_WHAT_IFS = (
    "costs.per_infection",
    "costs.per_qaly",
    "method.caution",
    "hospital.beds",
    "disease.r0",
)


@pass_context
def _worded(context: Context, message: str) -> Markup:
    return worded(context["draft"], message)


@cache
def _templates() -> Environment:
    found = environment("epihedge.app")
    found.filters["worded"] = _worded
    found.tests["given"] = lambda key, draft: draft[key] is not None
    found.tests["in_section"] = lambda key, section: key.startswith(f"{section}.")
    tools = (hint, written, shortened, element_id, key_by_place, is_on_or_off)
    found.globals |= {tool.__name__: tool for tool in tools}
    found.globals |= {"most_bytes": MAX_UPLOAD_BYTES, "most_files": MAX_FILES}
    found.globals["presets"] = outbreak_presets()
    return found


def _render(name: str, /, **content: Any) -> Markup:
    return Markup(_templates().get_template(f"templates/{name}.html").render(content))


def shell() -> str:
    return _render("shell")


def _out_of_order(draft: Draft) -> list[tuple[str, str]]:
    """Return the neighbours of which the later is certainly the milder measure."""
    scenario = draft.scenario
    lists = [getattr(scenario, "measures", ()), *(x.steps for x in getattr(scenario, "levers", ()))]
    known = ([x for x in tiers or () if x.reduction != "draws"] for tiers in lists)
    return [
        (a.name, b.name)
        for tiers in known
        for a, b in pairwise(tiers)
        if sum(ends_of(b.reduction)) < sum(ends_of(a.reduction)) and b.cost_per_day < a.cost_per_day
    ]


def _form_content(state: SessionState) -> dict[str, Any]:
    draft, schedule, messages = state.draft, state.schedule, state.faults
    faults, what_ifs = placed(draft, messages), state.what_ifs
    asked = [each.key for each in what_ifs] + [x for m in messages for x in targets_in(draft, m)]
    of_measures = [
        f"{key}.{number}.{name}"
        for key, entries in lists_of_measures(draft.tree).items()
        for number in entries
        for name in ("reduction", "cost_per_day")
    ]
    # What a what-if needs beside it, such as the QALYs for their price, is offered with it.
    further = [x for x in draft.fields if x in asked and x.startswith(("outcomes.", "hospital."))]
    return {
        "faults": faults,
        "field_faults": {
            **faults,
            **answers.faults_of_replay(draft),
            **(schedule.faults if schedule else {}),
        },
        "field_notes": schedule.notes if schedule else {},
        "what_ifs": what_ifs,
        "changed": {each.key for each in what_ifs},
        "what_if_keys": list(dict.fromkeys((*_USUAL_WHAT_IFS, *further))),
        "measure_keys": of_measures,
        "unscaled": scaling.proposed(draft),
        "unscaled_people": scaling.unscaled_people(draft),
        "out_of_order": _out_of_order(draft),
    }


def page(state: SessionState) -> str:
    draft, answer, last = state.draft, state.advice.best, state.last_briefing
    series = state.series if state.is_read else None
    content = {
        **(answer.content if answer else {"words": words}),
        **_form_content(state),
        "state": state,
        "work": state.work,
        "draft": draft,
        "answer": answer,
        "title_of": partial(title_of, draft),
        "shown_value": partial(shown_value, draft),
        "series_charts": timelines(series, None) if series is not None else {},
        "marked_charts": timelines(series, draft) if series is not None else {},
        "last_day": None if series is None else last_day_of(series),
        "can_follow": bool(last and weekly.entry_for(draft, last)),
        "trial": state.trial and state.trial.result,
        "replay_days": answer and answers.replay_days(draft, answer.briefing.tracked.series),
        "replayed": "",
    }
    if backtest := state.replay and state.replay.result:
        given = backtest_content(backtest) | {"prefix": "replayed-", "draft": draft}
        content["replayed"] = Markup(
            _templates().get_template("backtest/results.html").render(given)
        )
    return _render("page", **content)


def progress(state: SessionState) -> dict[str, Any]:
    if job := next((job for job in state.under_way if job.is_running), None):
        text = f"{job.title}: {job.task.lower()}" if job.task else job.title
        return {"text": text, "share": job.share_done, "state": "running"}
    if any(job.was_cancelled for job in state.under_way):
        return {"text": "Cancelled.", "share": 0.0, "state": "cancelled"}
    return {"text": "", "share": 0.0, "state": "idle"}


def reply(visitor: Visitor, drawn: str) -> dict[str, Any]:
    """Return the progress, and the page too unless the browser has `drawn` it as it now is."""
    state, keeping = visitor.state, visitor.state.keeping
    jobs = [(job, job.is_running) for job in state.under_way]
    basis = (
        visitor.actions,
        jobs,
        state.work,
        keeping and (keeping.has_changed, keeping.fault, keeping.held),
    )
    if basis != visitor.drawn[0]:
        visitor.drawn = basis, secrets.token_hex(8)
    found = {"progress": progress(state), "drawn": visitor.drawn[1]}
    if drawn == visitor.drawn[1]:
        return found
    try:
        html = page(state)
    except Exception as error:  # The work is sound, and can still be undone or saved.
        html = _render("failure", state=state, message=str(explained(error)))
    focus, visitor.focus = visitor.focus, None
    return found | {
        "html": html,
        "focus": focus and element_id(focus),
        "folder": str(keeping.folder.path) if keeping else "",
        "copy_of_work": saving.packed([state.work]) if state.history.works[1:] else "",
    }
