"""What each control on the page does to the state."""

from collections.abc import Mapping
from typing import Any

from epihedge.app.answers import Spell
from epihedge.app.opening import outbreak_presets
from epihedge.app.state import STEPS, SessionState
from epihedge.base.errors import InputError

_DECISIONS_APART = 4


def _on_draft(state: SessionState, action: Mapping[str, Any]) -> None:
    draft = state.draft
    growing = [key for key, section in draft.sections.items() if section.can_grow]
    match action:
        case {"do": "edit", "key": str(key), "text": str(text)}:
            state.draft = draft.edited(key, text)
        case {"do": "add", "section": key} if key in growing:
            state.draft = draft.with_entry(key, {})
        case {"do": "remove", "section": key, "number": int(number)} if key in draft.data:
            state.draft = draft.without_entry(key, number) if key in growing else draft
        case {"do": "forget", "option": str(option)}:
            state.draft = draft.with_values({f"reports.{option}": None})
        case {"do": "scale"}:
            state.draft = draft.rescaled()
        case _:
            raise InputError("That no longer applies to what is on the page. Try again.")


def _on_schedule(state: SessionState, action: Mapping[str, Any]) -> None:
    spells = list(state.spells)
    match action:
        case {"spell": int(row), "part": str(part), "text": str(text)} if (
            0 <= row < len(spells) and part in Spell._fields and text.isdecimal()
        ):
            spells[row] = spells[row]._replace(**{part: int(text)})
        case {"spell": int(row), "part": "remove"} if 0 < row < len(spells):
            del spells[row]
        case {"part": "add"} if spells and state.final:
            last, left = spells[-1], state.final.briefing.later_decisions
            spells.append(last._replace(decision=min(last.decision + _DECISIONS_APART, left)))
    state.set_spells(spells)


def act(state: SessionState, action: Mapping[str, Any]) -> None:
    """A click may come after what it was aimed at has gone, so each is checked."""
    match action:
        case {"do": "step", "step": step} if step in STEPS:
            state.step = step
        case {"do": "preset", "text": str(name)} if name in outbreak_presets():
            state.use_preset(name)
            if action.get("invent"):
                state.invent()
        case {"do": "invent"}:
            state.invent()
        case {"do": "settle", "question": asked, "text": str(number)} if number.isdecimal():
            for question in state.questions:
                if question.text == asked and int(number) < len(question.choices):
                    state.settle(question.choices[int(number)])
        case {"do": "mark"}:
            state.mark(str(action.get("date", "")))
        case {"do": "schedule"}:
            _on_schedule(state, action)
        case {"do": "restore"}:
            state.restore()
        case {"do": "back"}:
            state.go_back()
        case {"do": "start over"}:
            state.start_over()
        case {"do": "cancel"}:
            state.cancel()
        case {"do": "resume"}:
            state.resume()
        case _:
            _on_draft(state, action)
