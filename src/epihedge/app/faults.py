"""Put each fault beside the field that it is about, in words that suit what was typed."""

from collections.abc import Iterable
from typing import Any

from markupsafe import Markup, escape

from epihedge.app.draft import Draft
from epihedge.app.typed import how_to_type, is_share
from epihedge.app.wording import targets_in, worded
from epihedge.base.diagnostics import code_of
from epihedge.models.fields import MAX_AMOUNT

ELSEWHERE = ""  # in place of a key, for a fault that nothing in the form has


def _ends(value: Any) -> list[Any]:
    return list(value.values()) if isinstance(value, dict) else [value]


def _of_typing(draft: Draft, key: str, message: str) -> str | None:
    """The library would say how to write the value in a file, which is not how it is typed."""
    field, ends, code = draft.fields[key], _ends(draft[key]), code_of(message)
    if ends == [None]:
        return "Fill this in." if code in ("missing-key", "not-a-number") else None
    if not field.number or targets_in(draft, message) != [key]:
        return None
    text = draft.text(key)
    if code != "part-of-a-person" and any(isinstance(x, str) and x != "draws" for x in ends):
        return how_to_type(text, field)
    if code == "out-of-range" and is_share(field) and max(ends) > field.number.most:
        fix = f" If you mean a percentage, write {text}%." * (max(ends) <= 100)
        return f"This is a share, and can be at most {field.number.most:g}.{fix}"
    if code == "out-of-range" and field.number.most == MAX_AMOUNT and min(ends) < 0:
        return "This cannot be below 0."
    return None


def placed(draft: Draft, messages: Iterable[str]) -> dict[str, Markup]:
    """Put each message with the first field, entry or section that it refers to."""
    found: dict[str, list[Markup]] = {}
    for message in messages:
        key = next(iter(targets_in(draft, message)), ELSEWHERE)
        own = key in draft.fields and _of_typing(draft, key, message)
        found.setdefault(key, []).append(escape(own) if own else worded(draft, message, key))
    return {key: Markup(" ").join(dict.fromkeys(texts)) for key, texts in found.items()}
