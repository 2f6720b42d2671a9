"""The outbreak model with more than one group. Its grid is still that of one."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Self

import numpy as np
from numpy.typing import NDArray

from epihedge.base.arrays import Floats, Ints
from epihedge.base.errors import InputError
from epihedge.models.model import Refit, Stage
from epihedge.models.outbreak.axes import GROUP_NODES
from epihedge.models.outbreak.campaign import GIVEN
from epihedge.models.outbreak.groups.orders import named
from epihedge.models.outbreak.model import OutbreakModel
from epihedge.models.outbreak.modes import leading_modes
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.state import ALL_DOSES, ALL_INFECTIONS, PEAK_BEDS
from epihedge.models.outbreak.uncertainty import R0
from epihedge.models.scenario import Scenario

# Nodes of doses for a campaign that has stopped: if all is known, and otherwise.
_RESTING_NODES = (10, 4)
_DOSES_APART = 1 / 400  # of the population, between the lines that a belief is lifted on
_LEAST_SPREAD = 1e-3
_COARSE_NODES = (15, 36, 3)


class GroupModel(OutbreakModel):
    """The last of its `axes` has each group's rank. Without the others, it has no grid yet."""

    def __init__(self, scenario: OutbreakScenario, axes: Sequence[Floats]) -> None:
        self.groups, ranks = tuple(group.name for group in scenario.groups), axes[-1]
        if ranks.shape != (len(self.groups),):
            raise InputError("The order of priority does not fit the scenario's groups.")
        self._set_up(scenario, ranks)
        self.priority = named(self.groups, ranks) if scenario.vaccine else ()
        steps, count = self.dynamics.constants.steps, len(self.groups)
        self.seconds_per_row += 1e-9 * count * (1.5 * steps + count * (0.04 * steps + 1.0))
        if axes[:-1]:
            self._lay_out(axes[:-1])

    def laid_out(self) -> Self:
        model = copy(self)
        model._lay_out(None)
        return model

    @property
    def all_axes(self) -> tuple[Floats, ...]:
        return (*super().all_axes, self.dynamics.ranks)

    def by_priority(self, others: Mapping[str, Floats]) -> dict[str, Self]:
        scenario = self.scenario
        if len(self.groups) == 1 or self.first_vaccination_stage >= self.decisions:
            return {}
        nodes = map(
            min, GROUP_NODES[1] if self.dynamics.is_sure else _COARSE_NODES, self.grid.shape
        )
        grid = scenario.grid.model_copy(update=dict(zip(self.axes, nodes, strict=True)))
        coarser = scenario.model_copy(update={"grid": grid})
        orders = {"plan": self.dynamics.ranks, **others}
        return {name: type(self)(coarser, [ranks]).laid_out() for name, ranks in orders.items()}

    def _full_campaign(self) -> float:
        campaign = self.campaign
        return (
            campaign.at_full_speed(self.decisions, campaign.arrivals[0])[GIVEN] if campaign else 0.0
        )

    def _resting(self) -> Floats:
        """Put them where full speed is at some stages, since those rows are built anyway."""
        campaign = self.campaign
        assert campaign is not None
        first = campaign.arrivals[0]
        path = [campaign.at_full_speed(t, first)[GIVEN] for t in range(first, self.decisions + 1)]
        useful = np.unique([x for x in path if x - campaign.start[GIVEN] <= 1.5 * self.population])
        places = np.linspace(0, len(useful) - 1, _RESTING_NODES[not self.dynamics.is_sure] + 1)[
            1:-1
        ]
        return useful[np.rint(places).astype(np.int64)] if len(useful) else useful

    def _most_protected(self) -> float:
        return self.dynamics.lifting.most_protected(self._full_campaign())

    def advance(
        self, states: Floats, actions: Ints, parameters: Floats, keys: NDArray[np.uint64]
    ) -> Stage:
        return self.world(parameters, keys, {}).advance(
            self.due_stage, slice(None), states, actions, keys
        )

    def peak_beds(self, ends: Floats, peak_infectious: Floats, parameters: Floats) -> Floats:
        return np.asarray(ends[..., PEAK_BEDS].max(axis=1))

    def by_group(self, ends: Floats, infections: Floats, doses: Floats) -> tuple[Floats, Floats]:
        so_far = self.dynamics.layout.detail(ends)[..., [ALL_INFECTIONS, ALL_DOSES], :]
        by_stage = np.diff(so_far, axis=1, prepend=0.0)
        return by_stage[:, :, 0], by_stage[:, :, 1]

    def _likely_susceptible(self, totals: Floats, doses: Floats) -> tuple[Floats, Floats]:
        """As `Lifting.susceptible`, with the doses rounded so that few lines are needed."""
        apart = _DOSES_APART * self.population
        return self.dynamics.lifting.susceptible(totals, np.rint(doses / apart) * apart)

    def factors_of_composition(
        self, totals: Floats, doses: Floats, levels: Ints
    ) -> tuple[Floats, dict[str, Floats]]:
        """Return what the groups likely do to transmission, to the `reports` and to each severity.

        Each row has its total of susceptible, its doses in effect and its measure.
        """
        susceptible, _ = self._likely_susceptible(totals, doses)
        roots, mixes = leading_modes(self.dynamics.mixing, susceptible, levels)
        each = {name: self.central[0, x] for name, x in self.uncertainty.severities.items()}
        each["reports"] = self.severity.reporting(self.central)[0]
        ratios = {name: mixes @ x / (self._mix @ x + 1e-300) for name, x in each.items()}
        spread = np.maximum(roots / np.maximum(totals, 1e-9), _LEAST_SPREAD)
        return spread, {name: np.maximum(x, _LEAST_SPREAD) for name, x in ratios.items()}

    def _by_group(
        self, totals: Floats, parameters: Floats, draws: Mapping[str, Floats], levels: Ints
    ) -> tuple[Floats, Floats]:
        """The filter follows totals, and its r0 holds the effect of who is susceptible.

        So each draw keeps its R under the `measure` in force. Its people are split by the columns
        `groups.k.susceptible_share`, `infected_share` and `dosed`, or else by `doses_in_effect`.
        """
        mixing, everyone = self.dynamics.mixing, totals[0, :, 0]
        if "groups.1.dosed" in draws:
            shares, mixes, dosed = (
                np.column_stack([draws[f"groups.{k + 1}.{name}"] for k in range(len(self.groups))])
                for name in ("susceptible_share", "infected_share", "dosed")
            )
            susceptible = totals[0] * shares
            roots = leading_modes(mixing, susceptible, levels)[0]
        else:
            doses = draws.get("doses_in_effect", np.zeros(len(levels)))
            susceptible, dosed = self._likely_susceptible(everyone, doses)
            roots, mixes = leading_modes(mixing, susceptible, levels)
        parameters[:, R0] *= everyone / np.maximum(roots, _LEAST_SPREAD * everyone + 1e-9)
        return np.array([susceptible, *(totals[1:] * mixes)]), dosed

    def refit(self, later: Scenario) -> Refit:
        raise InputError(
            "A policy with groups cannot advise from a fitted scenario. Give --cases or counts."
        )
