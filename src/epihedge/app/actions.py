"""What each control on the page does to the desk."""

from collections.abc import Mapping
from typing import Any

from epihedge.app.answers import Spell
from epihedge.app.desk import STEPS, Desk
from epihedge.app.opening import outbreak_presets
from epihedge.base.errors import InputError

_DECISIONS_APART = 4


def _on_draft(desk: Desk, action: Mapping[str, Any]) -> None:
    draft = desk.draft
    growing = [key for key, section in draft.sections.items() if section.can_grow]
    match action:
        case {"do": "edit", "key": str(key), "text": str(text)}:
            desk.draft = draft.edited(key, text)
        case {"do": "add", "section": key} if key in growing:
            desk.draft = draft.with_entry(key, {})
        case {"do": "remove", "section": key, "number": int(number)} if key in draft.data:
            desk.draft = draft.without_entry(key, number) if key in growing else draft
        case {"do": "forget", "option": str(option)}:
            desk.draft = draft.with_values({f"reports.{option}": None})
        case {"do": "scale"}:
            desk.draft = draft.rescaled()
        case _:
            raise InputError("That no longer applies to what is on the page. Try again.")


def _on_schedule(desk: Desk, action: Mapping[str, Any]) -> None:
    spells = list(desk.spells)
    match action:
        case {"spell": int(row), "part": str(part), "text": str(text)} if (
            0 <= row < len(spells) and part in Spell._fields and text.isdecimal()
        ):
            spells[row] = spells[row]._replace(**{part: int(text)})
        case {"spell": int(row), "part": "remove"} if 0 < row < len(spells):
            del spells[row]
        case {"part": "add"} if spells and desk.final:
            last, left = spells[-1], desk.final.briefing.later_decisions
            spells.append(last._replace(decision=min(last.decision + _DECISIONS_APART, left)))
    desk.set_spells(spells)


def act(desk: Desk, action: Mapping[str, Any]) -> None:
    """A click may come after what it was aimed at has gone, so each is checked."""
    match action:
        case {"do": "step", "step": step} if step in STEPS:
            desk.step = step
        case {"do": "preset", "text": str(name)} if name in outbreak_presets():
            desk.use_preset(name)
            if action.get("invent"):
                desk.invent()
        case {"do": "invent"}:
            desk.invent()
        case {"do": "settle", "question": asked, "text": str(number)} if number.isdecimal():
            for question in desk.questions:
                if question.text == asked and int(number) < len(question.choices):
                    desk.settle(question.choices[int(number)])
        case {"do": "mark"}:
            desk.mark(str(action.get("date", "")))
        case {"do": "schedule"}:
            _on_schedule(desk, action)
        case {"do": "restore"}:
            desk.restore()
        case {"do": "back"}:
            desk.go_back()
        case {"do": "start over"}:
            desk.start_over()
        case {"do": "cancel"}:
            desk.cancel()
        case {"do": "resume"}:
            desk.resume()
        case _:
            _on_draft(desk, action)
