"""The labels of a matrix's rows and columns."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise

from epihedge.base.ages import age_label, age_spans

MAX_BANDS = 200


def band_labels(bands: int | Sequence[str] | None, size: int) -> Sequence[str] | None:
    """Spell out contacts.bands, which may be just a width in years."""
    if not isinstance(bands, int):
        return bands
    return [age_label(*span) for span in pairwise([*range(0, size * bands, bands), math.inf])]


def _loosely(label: str) -> str:
    """Forget what R and spreadsheets change in a name."""
    return re.sub(r"^contacts?\.(with\.)?", "", re.sub(r"[\W_]+", ".", label.casefold())).strip(".")


def places_by_name(wanted: Sequence[str], labels: Sequence[str]) -> list[int] | None:
    """Return the one place of each wanted name among the labels, if each has one."""
    for key in (str, _loosely):
        names, found = [*map(key, wanted)], [*map(key, labels)]
        if len(set(names)) == len(names) and all(found.count(name) == 1 for name in names):
            return [found.index(name) for name in names]
    return None


def places_of(wanted: Sequence[str], labels: Sequence[str]) -> list[int] | None:
    """Match by name, or else by ages, so that X0.4 is found for 0-4."""
    if (places := places_by_name(wanted, labels)) is not None:
        return places
    spans, found = age_spans(wanted), age_spans(labels)
    if spans and found and len(set(spans)) == len(spans) and sorted(spans) == sorted(found):
        return [found.index(span) for span in spans]
    return None


def is_numbering(labels: Sequence[str]) -> bool:
    """Whether the labels only count, as 0, 1, 2 and V1, V2, V3 do."""
    form = r"(?i)(?:[xv]|\.\.\.|col(?:umn)? ?|\[,?)?(\d{1,3})(?:,?\])?"
    numbers = [int(match[1]) for label in labels if (match := re.fullmatch(form, label))]
    return any(numbers == [*range(first, first + len(labels))] for first in (0, 1))
