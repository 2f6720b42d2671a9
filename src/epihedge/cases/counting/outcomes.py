"""Notice by their names that counts are of something other than cases."""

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


_INTENSIVE = Meaning("icu uci uti inicu *intensiv* reanimation rea")
_IN_HOSPITAL = Meaning(
    "bed beds *betten lits camas leitos occup* *belegung census inhospital inpatients "
    "hospitalcases ospedalizzati hospitalises hospitalized hospitalised internados innlagte"
)
_TESTS = Meaning("tests tamponi testungen pruebas testes")


def kind_named(title: str) -> str | None:
    """Return the kind of signal that a column's name suggests, if any."""
    if words.RATE.is_in(title) or words.AVERAGE.is_in(title):
        return None
    is_flow = (words.ADMISSION | words.NEW | words.CUMULATIVE).is_in(title)
    if _INTENSIVE.is_in(title):
        return None if is_flow else "in_icu"
    if _IN_HOSPITAL.is_in(title) and not is_flow:
        return "in_hospital"
    if outcome := outcome_named(title, ()):
        return outcome.series
    return "tests" if _TESTS.is_in(title) else None
