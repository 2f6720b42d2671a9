"""Notes, warnings and errors as data, which the command and the app each word in their own way.

    Diagnostic.warning(
        "too-many-cases",
        "The cases add up to {total:,.0f}, more than {key}.",
        "If they are running totals, use {--counts:cumulative}.",
        total=total,
        key=Key("population"),
    )

The statement and the remedy are templates, as for `str.format`. They are always our own literal
text. Whatever a user wrote goes in a field, where it is never parsed or changed.

In a template:

- `{total:,.0f}` is a field, which may itself be an `Option`, a `Key` or another diagnostic;
- `{--to}` is an `Option`, and `{--gaps:covered}` or `{--to:{day}}` is one with a value;
- `{start.date}` or `{[[history]]}` is a `Key`, and `{start.date:date}` is one that is `called` so.

A flag or a key in a template's own text, or in a plain string, would reach the app's page as it is.
Advice that suits only a command or a TOML file goes in the remedy, which the page can replace.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from string import Formatter
from typing import Any, Literal, LiteralString, Self, TypeAlias

Severity: TypeAlias = Literal["note", "warning", "error"]


@dataclass(frozen=True)
class Option:
    """A reference to a command's option, and perhaps to a value to give it."""

    flag: str
    value: str = ""

    def __str__(self) -> str:
        if not self.value:
            return self.flag
        # After a space, a negative value would be taken for another option.
        return f"{self.flag}{'=' if self.value.startswith('-') else ' '}{self.value}"


@dataclass(frozen=True)
class Key:
    """A reference to a scenario's dotted key, or to a table such as [[history]].

    An entry of the history goes by its date, as in history.2020-11-02.measure. `called` is what a
    sentence says in place of the name, if anything.
    """

    name: str
    called: str = ""

    def __str__(self) -> str:
        return self.called or self.name


Part: TypeAlias = str | Option | Key


class Diagnostic(str):
    """What was found (`statement`) and what to do about it (`remedy`), under a stable `code`.

    Results promise their notes and warnings as strings, so a diagnostic is also the string that
    the command prints for it. Formatting it into other text loses its data: to keep that, make
    it a field of another diagnostic.
    """

    code: str
    severity: Severity
    statement: str
    remedy: str
    fields: Mapping[str, Any]

    def __new__(
        cls, code: str, severity: Severity, statement: str, remedy: str, fields: Mapping[str, Any]
    ) -> Self:
        self = super().__new__(cls, "".join(map(str, parts_of(statement, remedy, fields))))
        self.code, self.severity, self.fields = code, severity, fields
        self.statement, self.remedy = statement, remedy
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.code, self.severity, self.statement, self.remedy, self.fields)

    @classmethod
    def note(
        cls, code: str, statement: LiteralString, remedy: LiteralString = "", /, **fields: Any
    ) -> Self:
        return cls(code, "note", statement, remedy, fields)

    @classmethod
    def warning(
        cls, code: str, statement: LiteralString, remedy: LiteralString = "", /, **fields: Any
    ) -> Self:
        return cls(code, "warning", statement, remedy, fields)

    @classmethod
    def error(
        cls, code: str, statement: LiteralString, remedy: LiteralString = "", /, **fields: Any
    ) -> Self:
        return cls(code, "error", statement, remedy, fields)


def parts_of(statement: str, remedy: str, fields: Mapping[str, Any]) -> Iterator[Part]:
    """Yield a message's pieces of text, references and inner diagnostics, in reading order."""
    template = f"{statement} {remedy}" if remedy else statement
    for literal, name, spec, _ in Formatter().parse(template):
        if literal:
            yield literal
        if name is None:
            continue
        spec = (spec or "").format_map(fields)
        if name.startswith("--"):
            yield Option(name, spec)
        elif not name.isidentifier():
            yield Key(name, spec)
        elif isinstance(value := fields[name], Diagnostic | Option | Key):
            yield value
        else:
            yield format(value, spec)


def code_of(message: str) -> str | None:
    """Return a message's code, or None if it is only text."""
    return message.code if isinstance(message, Diagnostic) else None


def names_an_option(message: Part) -> bool:
    if isinstance(message, Diagnostic):
        return any(
            map(names_an_option, parts_of(message.statement, message.remedy, message.fields))
        )
    return isinstance(message, Option)


def joined(messages: Iterable[Part], separator: LiteralString = " ") -> Diagnostic:
    """Return messages or references as one, as `str.join` would, but without losing their data."""
    fields = {f"part_{number}": message for number, message in enumerate(messages)}
    return Diagnostic("several", "note", separator.join(f"{{{x}}}" for x in fields), "", fields)
