"""All that a visitor has given, and the one history of its changes."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from epihedge.app.draft import CASE_FILE, Draft
from epihedge.studies.synthetic_data import SYNTHETIC_FILE

MOST_CHANGES, MOST_BYTES = 500, 2_000_000_000


@dataclass(frozen=True, eq=False)
class File:
    """`headings` are those of its table, if they are known."""

    content: bytes = field(repr=False)
    headings: tuple[str, ...] | None = None

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.content).hexdigest()


@dataclass(frozen=True, eq=False)
class Work:
    """The work after some `change`. The what-ifs are the draft's differences from the `baseline`.

    options_for: the headings of the file for which the options of reading were given, if known.
    asks_last_day: whether a file has come since the user chose the last day to use.
    told_of: the date of the last briefing of which the user has said whether it was followed.
    """

    draft: Draft
    files: Mapping[str, File] = field(default_factory=dict)
    baseline: Draft | None = None
    options_for: tuple[str, ...] | None = None
    asks_last_day: bool = False
    told_of: str = ""
    change: str = "The start"

    @property
    def case_file(self) -> str | None:
        return name if (name := self.draft[CASE_FILE]) in self.files else None

    @property
    def is_invented(self) -> bool:
        return self.case_file == SYNTHETIC_FILE

    def files_of(self, draft: Draft) -> dict[str, File]:
        return {name: self.files[name] for name in draft.file_keys.values() if name in self.files}

    def with_fact(self, change: Callable[[Draft], Draft]) -> "Work":
        """Make a change that is no what-if, and so holds for the baseline too."""
        return replace(
            self, draft=change(self.draft), baseline=self.baseline and change(self.baseline)
        )


class History:
    """Every state of the work in turn. Those after `place` were undone, and can be redone."""

    def __init__(self, *works: Work, place: int = -1) -> None:
        self.works, self.place = list(works), place % len(works)
        self.edited: str | None = None  # the field whose edit the last change was, if any

    @property
    def now(self) -> Work:
        return self.works[self.place]

    def amend(self, work: Work) -> None:
        """Replace the present state, for what is no change of its own."""
        self.works[self.place] = work

    def add(self, work: Work, change: str) -> None:
        files = work.files_of(work.draft) | (work.files_of(work.baseline) if work.baseline else {})
        works = [*self.works[: self.place + 1], replace(work, files=files, change=change)]
        del works[: -MOST_CHANGES - 1]
        while works[2:] and _bytes_in(works) > MOST_BYTES:
            del works[0]
        self.works, self.place, self.edited = works, len(works) - 1, None

    def go_to(self, place: int) -> None:
        self.place, self.edited = min(max(place, 0), len(self.works) - 1), None


def _bytes_in(works: list[Work]) -> int:
    return sum(len(file.content) for file in {x for work in works for x in work.files.values()})
