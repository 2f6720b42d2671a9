"""Notice that the counts are of deaths or admissions, by what they are called."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from epihedge.cases.cells import words
from epihedge.cases.cells.matching import Meaning

# Whole words, as these also meet the names of places: "dod*" would take Dodoma for deaths.
_DEATHS = Meaning(
    "death deaths fatalities todesfall todesfalle todesfaelle verstorbene deces deceduti decessi "
    "fallecidos defunciones muertes obitos"
)
_ADMISSIONS = Meaning(
    "admissions hosp hospitalisations hospitalizations hospitalisierung* hospitalizaciones "
    "ingressi ingresos *aufnahmen"
)


class Outcome(NamedTuple):
    series: Literal["admissions", "deaths"]
    called: str


def outcome_named(title: str, wider: Sequence[str]) -> Outcome | None:
    """The `wider` names, of the chosen rows and the file, count if the column's says nothing."""
    for name in (title, *wider):
        is_deaths, is_admissions = _DEATHS.is_in(name), _ADMISSIONS.is_in(name)
        if words.JUST_CASES.is_in(name) or (is_deaths and is_admissions):
            return None
        if is_deaths or is_admissions:
            return Outcome("deaths" if is_deaths else "admissions", name)
        if name == title and words.COUNTED.is_in(title):
            return None
    return None
