"""The reader's doubts as data, for those who choose from a list and never see a flag."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from epihedge.base.errors import InputError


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
        return type(self), (str(self), self.question), self.__dict__
