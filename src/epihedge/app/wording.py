"""Word the library's diagnostics for the page, which has fields where the command has flags."""

from collections.abc import Iterator

from epihedge.base.diagnostics import Diagnostic, Key, Option, Part, parts_of

# The options that have a field of their own, with its label.
_FIELDS = {
    "--from": "First day to use",
    "--to": "Last day to use",
    "--as-of": "Last day to use",
    "--column": "Column of counts",
    "--date-column": "Column of dates",
    "--first-date": "Date of the first row",
    "--period-days": "Days in a row",
}
# The options that are chosen from a list of answers, with what each chooses.
_QUESTIONS = {
    "--region": "region",
    "--counts": "counts",
    "--weeks": "weeks",
    "--gaps": "gaps",
    "--dated-by": "dating",
    "--revisions": "revisions",
    "--date-order": "date order",
    "--decimal": "decimal mark",
    "--missing": "missing values",
    "--sheet": "sheet",
}
_TABLES = {"[[history]]": "What was done"}
# By code, the page's own templates where the library's speak of a command or of a TOML file.
_STATEMENTS = {
    "no-start-date": "The scenario has no day of the first decision, so {counted}, and the plan's "
    "end will slide later each week.",
    "unknown-measure": "{key} {verb} {measure}, which is no longer one of the measures.",
}
_REMEDIES = {
    "missing-key": "Fill it in.",
    "no-start-date": "Make {first_decision} the day of the first decision.",
    "not-whole": "A point is for decimals, and a comma for thousands.",
    "preset-population": "Give that of the reports under Scenario, or rename the scenario if it "
    "is right.",
    "preset-prices": "Scale their costs, and the beds, with the button under Scenario.",
    "unknown-measure": "Choose another.",
}


def _parts(message: Part) -> Iterator[Part]:
    """Yield a message's text and references, with those of the diagnostics inside it."""
    if not isinstance(message, Diagnostic):
        yield message
        return
    statement = _STATEMENTS.get(message.code, message.statement)
    remedy = message.remedy and _REMEDIES.get(message.code, message.remedy)
    for part in parts_of(statement, remedy, message.fields):
        yield from _parts(part)


def _option(option: Option, *, is_subject: bool) -> str:
    if label := _FIELDS.get(option.flag):
        return f"\u201c{label}\u201d" + f" set to {option.value}" * bool(option.value)
    if chosen := _QUESTIONS.get(option.flag):
        return f"The choice of {chosen}" if is_subject else "the list under Cases"
    return str(option)


def keys_in(message: str) -> list[str]:
    """Return the scenario's keys that a message refers to, in order."""
    return [part.name for part in _parts(message) if isinstance(part, Key)]


def worded(message: str, beside: str | None = None) -> str:
    """Return a message for the page. If it starts with the key that it is `beside`, say "This"."""
    texts = []
    for place, part in enumerate(_parts(message)):
        match part:
            case Option():
                texts.append(_option(part, is_subject=place == 0))
            case Key(name, called="") if place == 0 and name == beside:
                texts.append("This")
            case Key(name) if name in _TABLES:
                texts.append(f"\u201c{_TABLES[name]}\u201d")
            case _:
                texts.append(str(part))
    return "".join(texts)
