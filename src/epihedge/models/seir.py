"""What the built-in models share: their compartments, their two controls and some wording."""

import math
from collections.abc import Iterable, Iterator

from epihedge.base.arrays import Floats
from epihedge.base.text import rounded
from epihedge.models.model import Model, Stress
from epihedge.models.terms import Action, Control, Terms

WEAKER = 0.75
_DELAY_AS_SHARE_OF_DECISIONS = 0.2
OMISSIONS = {
    "mixing": "Everyone mixes with everyone. There are no ages, places or households, and no "
    "superspreading.",
    "change": "The disease and the effect of each measure stay the same throughout. There are no "
    "seasons or variants, and people neither tire of measures nor change their ways unasked.",
    "seeing": "The plan sees the true numbers at each decision. Real counts are late and "
    "incomplete.",
    "switching": "Measures take effect at once and cost nothing to start or stop, so the plan may "
    "switch more often than an authority could.",
    "doses": "Doses go only to people who are still susceptible, and protect at once or not at "
    "all.",
    "learning": "The plan does not learn the true values as the outbreak unfolds. Fit and plan "
    "again as cases come in.",
    "costs": "Only the listed costs count. Deaths, lasting illness, lost schooling and fairness "
    "count only as far as those prices include them.",
}


def seir_terms(
    vaccinations: list[str],
    dose_price: float,
    measures: list[str],
    costs_per_stage: Iterable[float],
) -> Terms:
    """The names and the measures' costs go by level, from 1."""
    names = ("no vaccination", *vaccinations)
    controls = (
        Control("vaccination", names, (0.0,) * len(names), "vaccine", "to vaccinate"),
        Control("measure", ("no measures", *measures), (0.0, *costs_per_stage)),
    )
    price = dose_price if vaccinations else None
    omissions = tuple(OMISSIONS.values())
    return Terms(controls, price, spent_on="measures and doses", omissions=omissions)


class SeirModel(Model):
    compartments = ("susceptible", "exposed", "infectious")
    infected = ("exposed", "infectious")

    @property
    def first_vaccination_stage(self) -> int:
        return self.actions.first_stage("vaccination")

    @property
    def due_stage(self) -> int:
        """The stage at which the vaccine is expected."""
        return self.first_vaccination_stage

    def situation(self, parameters: Floats, action: Action) -> str:
        exposed = rounded(float(self.people(self.start)["exposed"]))
        return (
            f"{super().situation(parameters, action).removesuffix('.')}, and {exposed} more to be "
            "exposed: infected, but not yet infectious."
        )

    def stresses(self, parameters: Floats) -> Iterator[Stress]:
        due, when = self.due_stage, self.terms.when
        if due < self.decisions:
            late = due + math.ceil(_DELAY_AS_SHARE_OF_DECISIONS * self.decisions)
            text = f"Doses due from {when(due)} come only from {when(late)}, unannounced."
            yield Stress("late vaccine", text, self, parameters, {"vaccination": late})
