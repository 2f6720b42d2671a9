"""What the user asked for, and what the reader has to tell them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, LiteralString

from epihedge.base.diagnostics import Diagnostic, Option
from epihedge.base.errors import InputError
from epihedge.base.text import listed
from epihedge.cases.cells.questions import FIXED, Choice, Question, one_line

_MOST_MISSING = 200


@dataclass(frozen=True)
class Request:
    """The options of one reading (see `read_cases`), and the remarks gathered on the way."""

    regions: tuple[str, ...] = ()
    column: str | None = None
    counts: str | None = None
    date_column: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    weeks: str | None = None
    gaps: str | None = None
    missing: tuple[str, ...] = ()
    dated_by: str | None = None
    revisions: str | None = None
    as_of_day: int | None = None
    parts: frozenset[str] = frozenset()  # labels that are known not to be totals
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    questions: list[Question] = field(default_factory=list)

    def __post_init__(self) -> None:
        for name, (_, choices) in FIXED.items():
            value = getattr(self, name)
            if value is not None and value not in choices:
                raise InputError(
                    Diagnostic.error(
                        "unknown-value",
                        "{option} is {value}.",
                        "Use one of {choices}.",
                        option=Option(f"--{name.replace('_', '-')}"),
                        value=repr(value),
                        choices=", ".join(choices),
                    )
                )

    def aside(self) -> "Request":
        """Return the same options for a trial reading, whose remarks are not kept."""
        return replace(self, notes=[], warnings=[], questions=[])

    def note(
        self, code: str, statement: LiteralString, remedy: LiteralString = "", /, **fields: Any
    ) -> None:
        self.notes.append(Diagnostic.note(code, statement, remedy, **fields))

    def warn(
        self, code: str, statement: LiteralString, remedy: LiteralString = "", /, **fields: Any
    ) -> None:
        self.warnings.append(Diagnostic.warning(code, statement, remedy, **fields))

    def tell(self, remark: str, *, settled: object) -> None:
        """Note what an option has settled, and warn of what has been assumed."""
        if settled and isinstance(remark, Diagnostic):
            remark = Diagnostic(remark.code, "note", remark.statement, remark.remedy, remark.fields)
        (self.notes if settled else self.warnings).append(remark)

    def offer(self, question: Question, *, settled: object = None) -> None:
        """Keep the other readings of what has been assumed, which is the first choice."""
        if not settled and len(question.choices) > 1 and question not in self.questions:
            self.questions.append(question)

    def with_region(self, label: str, region: str, *, instead_of: str | None = None) -> Choice:
        kept = [each for each in self.regions if each not in (region, instead_of)]
        return Choice(one_line(label), {"region": [*kept, one_line(region)]})

    def with_missing(self, texts: Sequence[str], label: str) -> list[Choice]:
        """Offer to read the first of `texts` as missing, or all. `label` has {} for them."""
        if one_line(texts[0]) != texts[0]:
            return []
        every = [text for text in texts if one_line(text) == text]
        return [
            Choice(label.format(listed(some, 5)), {"missing": [*self.missing, *some]})
            for some in ([every[:1], every] if 1 < len(every) <= _MOST_MISSING else [every[:1]])
        ]


def typed(text: str) -> str:
    """Return an option's value as it should be typed. Only double quotes work in every shell."""
    inner = "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
    inner = inner if len(inner) <= 60 else inner[:57] + "..."
    return '"' + inner.replace('"', '\\"') + '"'
