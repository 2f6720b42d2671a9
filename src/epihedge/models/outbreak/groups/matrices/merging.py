"""Aggregate a contact matrix M by age bands into a matrix C by groups.

Let P_bg be the people of band b who are in group g. Then C = A M B, where A_gb = P_bg / sum_b P_bg
averages the rows of a group by population, and B_bg = P_bg / sum_g P_bg shares out the contacts
with a band among its groups. If M is reciprocal, so is C.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from epihedge.base.ages import Span, age_label, age_span, age_spans, tiling_fault
from epihedge.base.diagnostics import Diagnostic, Key
from epihedge.base.errors import InputError
from epihedge.base.text import listed
from epihedge.models.outbreak.groups.matrices.bands import places_by_name
from epihedge.models.outbreak.tables import Group

Matrix: TypeAlias = Sequence[Sequence[float]]

# For its width, an open band ends at this age, or some years after its start if that is later.
_OLD_AGE, _LEAST_OPEN_YEARS = 90.0, 5.0
_SINGLE_YEARS = 85  # as Mistry et al. publish them, without labels


class Merging(NamedTuple):
    people: list[dict[int, float]]  # P: for each group, by band
    warnings: list[str]  # what had to be assumed

    def _share(self, band: int, group: dict[int, float]) -> float:
        """Return B_bg. The contacts with a band that has nobody still count, in equal parts."""
        parts = [own[band] for own in self.people if band in own]
        return group[band] / sum(parts) if any(parts) else 1.0 / len(parts)

    def of(self, matrix: Matrix) -> list[list[float]]:
        """Return C = A M B."""
        averages = [{band: n / sum(own.values()) for band, n in own.items()} for own in self.people]
        shares = [{band: self._share(band, own) for band in own} for own in self.people]
        columns = [[_dot(share, row) for row in matrix] for share in shares]  # of M B
        return [[_dot(average, column) for column in columns] for average in averages]


def _dot(weights: dict[int, float], values: Sequence[float]) -> float:
    return sum(weight * values[band] for band, weight in weights.items())


def _band_spans(bands: Sequence[str], groups: Sequence[Group]) -> list[Span]:
    if (spans := age_spans(bands)) is None:
        names = [group.name for group in groups]
        odd = [band for band in bands if band not in names and not age_span(band)]
        lacking = [name for name in names if name not in bands]
        raise InputError(
            f"The contacts are for {listed(bands)}, which are neither all ages nor the groups' "
            f"names, once each. Mend or add {listed(odd or lacking or bands)}. Write ages as 0-4 "
            f"or 75+; the groups are {listed(names)}."
        )
    if fault := tiling_fault(bands, spans):
        raise InputError(f"The contacts' bands {fault}. Give every age one band.")
    return spans


def _group_spans(groups: Sequence[Group]) -> list[Span]:
    if (spans := age_spans([group.ages or group.name for group in groups])) is None:
        unknown = [group.name for group in groups if not age_span(group.ages or group.name)]
        first = 1 + [group.name for group in groups].index(unknown[0])
        raise InputError(
            Diagnostic.error(
                "ages-unknown",
                "The contacts are by age, but the {key} of {groups} are not known.",
                'Give each group its own, as in ages = "0-17" or ages = "65+".',
                key=Key(f"groups.{first}.ages", "ages"),
                groups=listed(unknown),
            )
        )
    if fault := tiling_fault([group.name for group in groups], spans):
        raise InputError(
            f"The groups {fault}, so contacts by age cannot be merged for them. Give every age one "
            "group, or give a matrix with a row and a column for each group."
        )
    return spans


def _years_shared(bands: Sequence[Span], groups: Sequence[Span]) -> list[dict[int, float]]:
    """Return, for each group, its years in each band. The oldest band and group end together."""
    (last_band, bands_end), (last_group, groups_end) = max(bands), max(groups)
    if min(bands)[0] != min(groups)[0] or last_band >= groups_end or last_group >= bands_end:
        raise InputError(
            f"The contacts cover ages {age_label(min(bands)[0], bands_end)}, but the groups cover "
            f"{age_label(min(groups)[0], groups_end)}. Add the bands or groups that are missing."
        )
    if (end := min(bands_end, groups_end)) == math.inf:
        end = max(_OLD_AGE, max(last_band, last_group) + _LEAST_OPEN_YEARS)
    return [
        {
            band: years
            for band, (start, stop) in enumerate(bands)
            if (years := min(stop, high, end) - max(start, low)) > 0.0
        }
        for low, high in groups
    ]


def _by_age(
    bands: Sequence[str], populations: Sequence[float] | None, groups: Sequence[Group]
) -> Merging:
    """Match bands with groups by age, taking people to be spread evenly over a band's years."""
    spans, wanted = _band_spans(bands, groups), _group_spans(groups)
    years = _years_shared(spans, wanted)
    warnings: list[str] = []
    if populations is None:
        people = [
            {band: group.population * x / sum(own.values()) for band, x in own.items()}
            for group, own in zip(groups, years, strict=True)
        ]
        if any(len(own) > 1 for own in years):
            warnings.append(
                Diagnostic.warning(
                    "bands-without-populations",
                    "The contacts' bands have no populations, so each group's people are spread "
                    "evenly over its years of age, which overweights the oldest.",
                    "Give {contacts.populations}.",
                )
            )
    else:
        widths = [sum(own.get(band, 0.0) for own in years) for band in range(len(bands))]
        people = [{b: populations[b] * x / widths[b] for b, x in own.items()} for own in years]
    if empty := [g.name for g, own in zip(groups, people, strict=True) if not any(own.values())]:
        raise InputError(
            Diagnostic.error(
                "nobody-in-group",
                "{contacts.populations} has nobody in {groups}.",
                "Mend it.",
                groups=listed(empty),
            )
        )
    if split := [x for band, x in enumerate(bands) if sum(band in own for own in years) > 1]:
        warnings.append(
            f"Groups meet inside the contacts' bands {listed(split)}. Each is shared out by years "
            "of age, and its parts are taken to mix alike. Finer bands would avoid that."
        )
    if (end := max(spans)[1]) < max(wanted)[1]:
        warnings.append(
            f"The contacts end at age {end - 1.0:g}, so older people are taken to be in the last "
            f'band. If they are, label it "{max(spans)[0]:g}+".'
        )
    return Merging(people, warnings)


def merging(
    size: int,
    bands: Sequence[str] | None,
    populations: Sequence[float] | None,
    groups: Sequence[Group],
) -> Merging:
    """Return how `size` bands make up the groups, or raise InputError if that is unclear."""
    names = [group.name for group in groups]
    if size == len(groups) and (places := places_by_name(names, bands) if bands else range(size)):
        # Each group is one band, so its weight has no effect, as long as it is not 0.
        return Merging([{band: (populations and populations[band]) or 1.0} for band in places], [])
    if bands is None and size == _SINGLE_YEARS:
        people, warnings = _by_age([str(age) for age in range(size)], populations, groups)
        taken = Diagnostic.warning(
            "rows-taken-for-years",
            "The {size} rows of contacts have no labels, and are taken to be single years of age.",
            "If they are, set {contacts.bands} = 1.",
            size=size,
        )
        return Merging(people, [taken, *warnings])
    if bands is None:
        raise InputError(
            Diagnostic.error(
                "rows-unlabelled",
                "The contacts are {size} by {size} and have no labels, but there are {count} "
                "groups.",
                "Give a row and a column for each group, or say what the rows are: "
                '{contacts.bands} = 5 for five-year bands, or a list such as ["0-17", "18-64", '
                '"65+"].',
                size=size,
                count=len(groups),
            )
        )
    return _by_age(bands, populations, groups)
