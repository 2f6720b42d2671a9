"""The page's regions as HTML, and its fields' contents as data.

The two go apart so that typing in one field is not lost when another has changed.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from epihedge.app import answers
from epihedge.app.draft import ELSEWHERE, Draft
from epihedge.app.opening import MAX_FILES, MAX_UPLOAD_BYTES, outbreak_presets
from epihedge.app.state import SessionState
from epihedge.app.typed import hint, written
from epihedge.app.wording import worded
from epihedge.base.arrays import Ints
from epihedge.base.errors import InputError
from epihedge.cases import CaseSeries
from epihedge.models.loading import load_scenario
from epihedge.report.brief import words
from epihedge.report.pages import environment
from epihedge.report.timeline.figure import timeline_chart
from epihedge.report.words import shortened

RESULTS = ("answer", "grounds", "trial")
REGIONS = (
    *("reading", "window", "place", "timeline", "history", "form", "what_if", "spells", "files"),
    *RESULTS,
)
_WINDOW = ("start", "end")  # Their fields are always in view.
_WIDTHS = {"narrow": 400, "wide": 860}
_WHAT_IF = re.compile(
    r"method\.caution|costs\.per_(infection|qaly)|disease\.r0|hospital\.beds|"
    r"measures\.\d+\.(cost_per_day|reduction)"
)


def _render(name: str, /, **content: Any) -> str:
    (templates := environment("epihedge.app")).filters["worded"] = worded
    template = templates.get_template(f"templates/{name}.html")
    return template.render(content | {"hint": hint, "written": written, "shortened": shortened})


def shell() -> str:
    return _render(
        "shell", presets=outbreak_presets(), most_bytes=MAX_UPLOAD_BYTES, most_files=MAX_FILES
    )


def title_of(draft: Draft, key: str) -> str:
    """Name a field so that it can stand outside its section."""
    label, (section, *inner) = draft.fields[key].label, key.split(".")
    if not (inner and inner[0].isdigit()):
        return label
    entry = f"{draft.sections[section].entry} {inner[0]}"
    whose = draft.values.get(f"{section}.{inner[0]}.name") or entry
    return f"{shortened(whose, 40)}: {label[0].lower()}{label[1:]}"


def _shown(draft: Draft, key: str) -> str:
    if key not in draft.fields or (value := draft.values.get(key)) is None:
        return "not set"
    choices = draft.fields[key].choices
    return choices.get(value, str(value)) if choices else draft.text(key)


def _changes(before: Draft, now: Draft) -> Iterator[tuple[str, str, str]]:
    for key in now.fields | before.fields:
        was, becomes = _shown(before, key), _shown(now, key)
        if was != becomes:
            title = title_of(now if key in now.fields else before, key)
            yield title, shortened(was, 60), shortened(becomes, 60)
    old, new = (answers.reading_options(each) for each in (before, now))
    for name in (name for name in new | old if f"reports.{name}" not in now.fields):
        if old.get(name) != new.get(name):
            yield f"The case file's {name}", _option(old.get(name)), _option(new.get(name))


def _option(value: Any) -> str:
    return ", ".join(value) if isinstance(value, list) else str(value or "not set")


def _levels(draft: Draft, series: CaseSeries) -> Ints:
    """Return the measure in force on each day. Faults elsewhere in the form do not hold it up."""
    scenario = draft.scenario
    first = series.last_days[0] - (series.lengths_days[0] - 1).astype("timedelta64[D]")
    if draft.faults:
        with suppress(InputError):
            scenario = load_scenario(scenario, {"history": draft.data.get("history")})
    return scenario.levels_by_day(first, int(series.lengths_days.sum()))


def _timelines(state: SessionState, *, with_marks: bool) -> dict[str, Any]:
    if (series := state.series) is None or not series.dated:
        return {}
    names = [tier["name"] for tier in state.draft.scenario.as_data()["measures"]]
    levels = _levels(state.draft, series) * with_marks
    return {size: timeline_chart(series, levels, names, width) for size, width in _WIDTHS.items()}


def _faults(state: SessionState) -> dict[str, str]:
    """Some faults show only when the scenario meets the reports."""
    refused = state.full and state.full.error
    return state.draft.placed([refused.message] if refused else state.draft.faults)


def regions(state: SessionState) -> dict[str, str]:
    draft, answer, before = state.draft, state.answer, state.before
    options = answers.reading_options(draft)
    content = {
        **(answer.content if answer else {"words": words}),
        "state": state,
        "draft": draft,
        "answer": answer,
        "title_of": title_of,
        "settled": {k: _option(x) for k, x in options.items() if k not in _WINDOW},
        "series_charts": _timelines(state, with_marks=False),
        "marked_charts": _timelines(state, with_marks=True),
        "what_if": [each for key, each in draft.fields.items() if _WHAT_IF.fullmatch(key)],
        "changes": list(_changes(before.draft, draft)) if before else [],
        "faults": _faults(state),
        "trial": state.trial.result if state.trial else None,
    }
    return {name: _render(name, **content) for name in REGIONS}


def _source(draft: Draft, key: str) -> str:
    if source := draft.source(key):
        return f"Source: {source}"
    is_figure = draft.fields[key].kind == "number" and not key.startswith(("history", "method"))
    return "No source: an assumption." if is_figure and key in draft.values else ""


def form_state(state: SessionState) -> dict[str, Any]:
    draft, faults = state.draft, _faults(state)
    fields = {
        key: {"text": draft.text(key), "fault": faults.get(key, ""), "source": _source(draft, key)}
        for key in draft.fields
    }
    return {
        "fields": fields,
        "texts": {
            "notice": state.notice,
            "other_faults": faults.get(ELSEWHERE, ""),
            "scenario_name": draft.values.get("name", ""),
            "priced_for": f"{draft.priced_for:,}",
        },
        "shown": {
            "scale": draft.scale != 1.0,
            "invented": state.is_invented,
            "cut_short": "reports.end" in draft.values,
        },
    }


def progress(state: SessionState) -> dict[str, Any]:
    if job := state.running:
        text = f"{job.title}: {job.task.lower()}" if job.task else job.title
        return {"text": text, "share": job.share_done, "state": "running"}
    if any(job.was_cancelled for job in (state.reading, state.full, state.trial) if job):
        return {"text": "Cancelled.", "share": 0.0, "state": "cancelled"}
    return {"text": "", "share": 0.0, "state": "idle"}
