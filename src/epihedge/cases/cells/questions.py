"""The reader's doubts as data, for those who choose from a list and never see a flag."""

import unicodedata
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any, NamedTuple

from epihedge.base.errors import InputError

MOST_CHOICES = 5_000
_MOST_CHARACTERS = 1_000  # of a text in a scenario

# For each option with fixed values: what it asks, and each value in plain words.
FIXED = {
    "counts": (
        "What are the numbers?",
        {
            "new": "New cases in each period",
            "cumulative": "Running totals",
            "rows": "Each row is one person: count the rows",
            "levels": "A level on each date, such as the people in hospital",
        },
    ),
    "date_order": (
        "How are the dates written?",
        {"dmy": "Day first", "mdy": "Month first", "ymd": "Year first"},
    ),
    "decimal": (
        "How are the numbers written?",
        {"point": "With a decimal point", "comma": "With a decimal comma"},
    ),
    "weeks": (
        "How are the weeks numbered?",
        {"mmwr": "MMWR weeks, ending on Saturday", "iso": "ISO weeks, ending on Sunday"},
    ),
    "gaps": (
        "What became of the cases of dates with no count?",
        {
            "missing": "They are missing",
            "covered": "The next report includes them",
            "zero": "There were none",
        },
    ),
    "dated_by": (
        "Which day of its week or month is each date?",
        {"first": "The first day", "last": "The last day"},
    ),
    "revisions": (
        "What does a later report for the same date give?",
        {"add": "More cases, to be added", "replace": "The whole count so far"},
    ),
}
WHICH_COLUMN = "Which column holds the cases?"
WHICH_DATES = "Which column holds the dates to count by?"
WHICH_END = "Where should the counts end?"


class Choice(NamedTuple):
    """An answer. Read again with `options |= choice.options`, as keywords of `read_cases`.

    `region` and `missing` hold the whole new list, with the earlier answers in it.
    """

    label: str
    options: Mapping[str, Any]


class Question(NamedTuple):
    text: str
    choices: tuple[Choice, ...]


class AmbiguousCases(InputError):
    """A refusal that one of the `question`'s choices would settle."""

    def __init__(self, message: str, question: Question) -> None:
        super().__init__(message)
        self.question = question

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.message, self.question), self.__dict__


def question_of(text: str, choices: Iterable[Choice]) -> Question:
    def fits(value: object) -> bool:
        every = value if isinstance(value, list) else [value]
        return all(0 < len(str(each)) <= _MOST_CHARACTERS for each in every)

    usable = (choice for choice in choices if all(map(fits, choice.options.values())))
    return Question(text, tuple(islice(usable, MOST_CHOICES)))


def refusal(message: str, question: Question) -> InputError:
    """Return the error to raise, which is a plain one if nothing in the file can be chosen."""
    return AmbiguousCases(message, question) if question.choices else InputError(message)


def fixed(option: str, value: str, example: str = "") -> Choice:
    label = FIXED[option][1][value]
    return Choice(f"{label}: {example}" if example else label, {option: value})


def between(option: str, *values: str) -> Question:
    return Question(FIXED[option][0], tuple(fixed(option, value) for value in values))


def with_examples(option: str, examples: Mapping[str, str]) -> Question:
    return Question(FIXED[option][0], tuple(fixed(option, *each) for each in examples.items()))


def named(option: str, names: Iterable[str]) -> list[Choice]:
    """Return a choice for each of some columns or sheets."""
    return [Choice(name, {option: name}) for name in dict.fromkeys(map(one_line, names))]


def one_line(text: str) -> str:
    """Return a cell as a scenario can hold it. Names match whatever their spacing."""
    if text.isprintable():
        return text
    return " ".join("".join(" " if unicodedata.category(c)[0] == "C" else c for c in text).split())
