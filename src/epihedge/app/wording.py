"""Word the library's diagnostics for the page, which has fields where the command has flags.

Each flag or key becomes the name of its field, so that it stays a noun in its sentence.
"""

from collections.abc import Iterator
from functools import partial

from markupsafe import Markup, escape

from epihedge.app.draft import Draft
from epihedge.app.numbering import key_by_number
from epihedge.app.rewording import REMEDIES, STATEMENTS
from epihedge.base.diagnostics import Diagnostic, Key, Option, Part, code_of, parts_of
from epihedge.base.text import capitalised
from epihedge.report.words import shortened

# The flags whose keys are not those of [reports] by the same name.
_KEYS = {
    "--from": "reports.start",
    "--to": "reports.end",
    "--as-of": "reports.end",
    "--population": "population",
    "--first": "backtest.first",
    "--last": "backtest.last",
    "--every": "backtest.every",
}
_ALIASES = {"vaccine.priority": "priority", "contacts.matrix": "contacts"}


def element_id(key: str, place: str = "field") -> str:
    return f"{place}-{key.replace('.', '-')}"


def title_of(draft: Draft, key: str) -> str:
    """Name a field, an entry or a section so that it can stand anywhere."""
    parts, whose = key.split("."), ""
    section, entry = parts[0], ".".join(parts[:4])
    if row := draft.rows.get(entry) or draft.rows.get(entry := ".".join(parts[:2])):
        date = section == "history" and draft[f"{entry}.date"]
        whose = f"What was done on {date}" if date else shortened(row.title, 40)
    if key not in draft.fields:
        return whose or draft.sections[section].title
    label = (field := draft.fields[key]).label
    inner = label if field.is_named else label[0].lower() + label[1:]
    return f"{whose}: {inner}" if whose else label


def shown_value(draft: Draft, key: str) -> str:
    field, value = draft.fields[key], draft[key]
    if value is None:
        return "blank"
    return shortened(field.choices.get(value, "removed") if field.choices else draft.text(key), 60)


def _parts(message: Part) -> Iterator[Part]:
    """Yield a message's text and references, with those of the diagnostics inside it."""
    if not isinstance(message, Diagnostic):
        yield message
        return
    statement, remedy = message.statement, message.remedy
    # One that only wraps another has that one's code, and not its fields.
    if not any(code_of(inner) == message.code for inner in message.fields.values()):
        statement = STATEMENTS.get(message.code, statement)
        remedy = remedy and REMEDIES.get(message.code, remedy)
    for part in parts_of(statement, remedy, message.fields):
        yield from _parts(part)


def _names_what_is_gone(draft: Draft, key: str) -> bool:
    return bool(choices := draft.fields[key].choices) and draft[key] not in (None, *choices)


def _target(draft: Draft, part: Key | Option, signal: str | None) -> str | None:
    """Return the field, entry or section that a reference means, if the form has it."""
    if isinstance(part, Option):
        key = _KEYS.get(part.flag) or f"reports.{part.flag[2:].replace('-', '_')}"
        key = key.replace("reports", signal) if signal else key
        return key if key in draft.fields else None
    key = key_by_number(draft.tree, _ALIASES.get(part.name) or part.name.strip("[]"))
    key = "start.levers" if key == "start.measure" and draft["levers"] else key
    while key and not (key in draft.fields or key in draft.rows or key in draft.sections):
        if inner := [x for x in draft.fields if x.startswith(f"{key}.")]:
            return max(inner, key=partial(_names_what_is_gone, draft))
        key = key.rpartition(".")[0]
    return key or None


def _resolved(draft: Draft, message: str) -> list[tuple[Part, str | None]]:
    """In a message about a signal, the flags are that signal's."""
    parts = list(_parts(message))
    entries = (key_by_number(draft.tree, x.name) for x in parts if isinstance(x, Key))
    signal = next((x for x in entries if x.startswith("signals.") and x in draft.rows), None)
    return [(x, None if isinstance(x, str) else _target(draft, x, signal)) for x in parts]


def targets_in(draft: Draft, message: str) -> list[str]:
    """Return what a message refers to in the form, in order."""
    return [target for _, target in _resolved(draft, message) if target]


def _reference(draft: Draft, part: Key | Option, target: str) -> Markup:
    text = f"\u201c{title_of(draft, target)}\u201d"
    if isinstance(part, Key) and " " in part.called:  # It is already a phrase.
        text = part.called
    elif isinstance(part, Option) and part.value:
        value = draft.fields[target].choices.get(part.value) or part.value.strip('"')
        text = f"\u201c{title_of(draft, target)}: {value}\u201d"
    return Markup('<a href="#" data-goes-to="{}">{}</a>').format(element_id(target), text)


def worded(draft: Draft, message: str, beside: str | None = None) -> Markup:
    """Return a message as HTML. If it starts with the field that it is `beside`, say "This"."""
    texts: list[str] = []
    for part, target in _resolved(draft, message):
        if isinstance(part, str) or not target:
            texts.append(escape(part))
        elif target == beside and target in draft.fields and not texts:
            texts.append("This")
        else:
            texts.append(_reference(draft, part, target))
    return Markup(capitalised(Markup().join(texts)))
