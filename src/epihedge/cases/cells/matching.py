"""Match headers and labels with words, whatever their case, accents and punctuation."""

import re
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

from epihedge.base.text import folded, unaccented

_BOUNDARY = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_WORD = re.compile(r"[^\W\d_]+|\d+|%")


@lru_cache(maxsize=4096)
@lru_cache(maxsize=4096)
def words_of(text: str) -> tuple[str, ...]:
    """Split a header such as "newCases_2020" into plain words."""
    return tuple(_WORD.findall(unaccented(_BOUNDARY.sub(" ", text[:200]))))


@dataclass(frozen=True)
class Meaning:
    """Words, separated by spaces, that mean the same. A star stands for any letters.

    A phrase is written as one word, as `asof` is for "as of".
    """

    words: str

    def is_all_of(self, text: str) -> bool:
        return self._matches(folded(text[:200]))

    def is_in(self, text: str) -> bool:
        found = words_of(text)
        phrases = ["".join(found), *map("".join, pairwise(found))]
        return any(map(self._matches, found)) or not _whole_words(self.words).isdisjoint(phrases)

    def __or__(self, other: "Meaning") -> "Meaning":
        return Meaning(f"{self.words} {other.words}")

    def is_each_word_of(self, text: str) -> bool:
        return all(self._matches(word) for word in words_of(text))

    def _matches(self, word: str) -> bool:
        return _pattern(self.words).fullmatch(word) is not None


@lru_cache(maxsize=512)
def _pattern(words: str) -> re.Pattern[str]:
    return re.compile("|".join(unaccented(words).replace("*", ".*").split()))


@lru_cache(maxsize=512)
def _whole_words(words: str) -> frozenset[str]:
    return frozenset(unaccented(words).split())
