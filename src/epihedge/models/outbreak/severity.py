"""What an infection does to health, what it costs, and the beds that it needs."""

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.models.outbreak.groups.mixing import Mixing
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.uncertainty import DURATION, ICU_SHARE, STAY, Uncertainty

PRICE, BEDS = range(2)  # on the middle axis of `Severity.table`
_FIXED = (
    "qalys_per_death",
    "qalys_per_infection",
    "cost_per_infection",
    "beds_per_infectious",
)


class Severity:
    """Every method takes a table of parameters, and answers for each of its rows and each group."""

    def __init__(self, scenario: OutbreakScenario, uncertainty: Uncertainty) -> None:
        self._scenario, self._columns = scenario, uncertainty.severities
        self._course = uncertainty.course
        self._groups = len(scenario.groups) or 1
        self._given = {
            name: np.array([x or 0.0 for x in scenario.by_group(name)]) for name in _FIXED
        }
        self._has_qalys = any(map(scenario.counts, ("qalys_per_death", "qalys_per_infection")))
        self._follows = np.array(
            [
                scenario.beds_follow_admissions and x is None
                for x in scenario.by_group("beds_per_infectious")
            ]
        )

    def harms(self, parameters: Floats) -> dict[str, Floats]:
        """Return what the scenario counts, for each infection."""
        harms = {name.partition("_")[0]: parameters[:, x] for name, x in self._columns.items()}
        if self._has_qalys:
            deaths = harms.get("deaths", np.zeros((len(parameters), self._groups)))
            by_death = self._given["qalys_per_death"] * deaths
            harms["qalys_lost"] = by_death + self._given["qalys_per_infection"]
        return harms

    def health_prices(self, parameters: Floats) -> Floats:
        """Return the value that is put on the life and health that an infection takes."""
        costs, prices = self._scenario.costs, np.zeros((len(parameters), self._groups))
        for name, price in (("deaths", costs.per_death), ("qalys_lost", costs.per_qaly)):
            if price:
                prices += price * self.harms(parameters)[name]
        return prices

    def prices(self, parameters: Floats) -> Floats:
        """Return all that an infection is charged."""
        prices = self.health_prices(parameters) + self._given["cost_per_infection"]
        if per_admission := self._scenario.costs.per_admission:
            prices += per_admission * self.harms(parameters)["admissions"]
        return np.asarray(prices)

    def stays(self, parameters: Floats) -> Floats:
        """Return the mean days in hospital."""
        if columns := self._course.get(STAY):
            return parameters[:, columns]
        return np.array([[x or 0.0 for x in self._scenario.by_group(STAY)]])

    def _intensive_days(self, parameters: Floats) -> Floats | float:
        """Return the stay at which the beds would fill just as fast as intensive care does."""
        hospital = self._scenario.hospital
        if not (self._scenario.plans_with_ward and hospital and hospital.icu_beds is not None):
            return 0.0
        share, days = (parameters[:, self._course[x]] for x in (ICU_SHARE, "icu_stay_days"))
        return np.asarray(share * days * hospital.beds / max(hospital.icu_beds, 0.5))

    def beds_per_infectious(self, parameters: Floats) -> Floats:
        """From admissions, it is bed-days for each infection over the days of being infectious.

        That is the planner's stand-in for a ward: the patients if infections stayed as they are.
        """
        beds = np.tile(self._given["beds_per_infectious"], (len(parameters), 1))
        if self._follows.any():
            days = np.maximum(self.stays(parameters), self._intensive_days(parameters))
            bed_days = self.harms(parameters).get("admissions", 0.0) * days
            beds = np.where(self._follows, bed_days / parameters[:, DURATION, None], beds)
        return beds

    def qalys_per_death(self, parameters: Floats, mix: Floats) -> float:
        """Return the mean over the deaths of this `mix` of infections, in the first draw."""
        deaths = mix * self.harms(parameters).get("deaths", np.zeros((1, 1)))[0]
        return float(
            self._given["qalys_per_death"] @ (deaths / deaths.sum() if deaths.any() else mix)
        )

    def reporting(self, parameters: Floats) -> Floats:
        """Return the reports of an infection, over reports.share."""
        scenario = self._scenario
        factors = np.array([group.reporting or 1.0 for group in scenario.groups] or [1.0])
        if scenario.reported_outcome:
            return np.asarray(factors * parameters[:, self._columns[scenario.reported_outcome]])
        return np.tile(factors, (len(parameters), 1))

    def table(self, parameters: Floats) -> Floats:
        """Return the price and the beds, draws by those two by groups, as the kernels take them."""
        return np.stack([self.prices(parameters), self.beds_per_infectious(parameters)], axis=1)


def beds_per_infectious(scenario: OutbreakScenario) -> float:
    """Return the central load on beds, at the mix of groups in which an outbreak first grows."""
    uncertainty = Uncertainty(scenario)
    by_group = Severity(scenario, uncertainty).beds_per_infectious(uncertainty.central)[0]
    return float(by_group @ Mixing.of(scenario).first_mix())
