"""Check that a contact matrix C is reciprocal.

Every contact has two ends. So with N_i people in group i, the total T_ij = N_i C_ij of its contacts
with group j should equal T_ji. Over pairs, the imbalance is
sum |T_ij - T_ji| / sum (T_ij + T_ji).
"""

from collections.abc import Iterable, Sequence
from itertools import combinations

from epihedge.base.text import rounded, shown
from epihedge.models.outbreak.groups.matrices.merging import Matrix

# At this imbalance, one end counts 1.5 times the other. Surveys' sampling errors are mostly less.
_FAR = 0.2
# Rounding cannot explain more imbalance than this.
_NOTABLE = 0.05
# A transpose is the likely fix, or a possible one, if it leaves less than this of the imbalance.
LIKELY, POSSIBLE = 0.5, 0.8


def transposed(matrix: Matrix) -> list[list[float]]:
    return [list(column) for column in zip(*matrix, strict=True)]


def _imbalance(matrix: Matrix, people: Sequence[float], pairs: Iterable[tuple[int, int]]) -> float:
    ends = [(people[i] * matrix[i][j], people[j] * matrix[j][i]) for i, j in pairs]
    total = sum(one + other for one, other in ends)
    return sum(abs(one - other) for one, other in ends) / total if total else 0.0


def left_by_transpose(matrix: Matrix, other_way: Matrix, people: Sequence[float]) -> float:
    """Return the share of the imbalance that remains the other way round, or 1 if it is slight."""
    pairs = list(combinations(range(len(people)), 2))
    given = _imbalance(matrix, people, pairs)
    return _imbalance(other_way, people, pairs) / given if given > _NOTABLE else 1.0


def worst_pair(matrix: Matrix, people: Sequence[float], names: Sequence[str]) -> str | None:
    """Describe the worst pair of the worst group, if that is far from reciprocal.

    Each group is judged alone, since a small one may bear most of the harm.
    """
    groups = range(len(people))
    own = [_imbalance(matrix, people, ((i, j) for j in groups if j != i)) for i in groups]
    if max(own) <= _FAR:
        return None
    i = own.index(max(own))
    j = max(groups, key=lambda j: abs(people[i] * matrix[i][j] - people[j] * matrix[j][i]))
    return (
        f"{shown(names[i])} has {rounded(people[i] * matrix[i][j])} a day with {shown(names[j])}, "
        f"which has {rounded(people[j] * matrix[j][i])} in return"
    )
