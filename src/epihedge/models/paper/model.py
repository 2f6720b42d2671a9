"""The paper's model on its uniform grid."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from epihedge.base.arrays import Flags, Floats, Ints
from epihedge.compiled.lanes import WIDTH
from epihedge.dynamics.actions import Action
from epihedge.grid.grid import Grid
from epihedge.grid.kuhn import OUTCOMES_PER_BATCH, Outcomes
from epihedge.models.model import Stage, Stress, action_levels
from epihedge.models.paper.kernels import Constants, draw_stage, fill_outcomes
from epihedge.models.paper.scenario import PaperScenario
from epihedge.models.seir import WEAKER, SeirModel, seir_terms

MOST_PEOPLE_ENUMERATED = 200
_FASTER = 1.5


def _index_sum(cells: int) -> int:
    """Keep the simplex and four layers beyond it; up to Y = 10, the whole cube.

    A simplex's corners reach two layers beyond the face, and their own outcomes two more.
    """
    return max(cells + 4, 30)


def _rule_points(scenario: PaperScenario) -> int:
    """Take more points where rows are few, or where chance spreads over several cells."""
    if scenario.N <= MOST_PEOPLE_ENUMERATED:
        return 0
    if scenario.Y <= 10:
        return 9
    return 5 if scenario.N <= 2000 else 3


class PaperModel(SeirModel):
    """The grid is in shares of the population."""

    parameter_names = ("mu_beta",)
    size_keys = "Y, T, L or M"
    longer_horizon = "Raise T."
    robust_rival = (
        "worst-infectious",
        "The paper's Robust MDP: planned with chance tilted to the most infectious.",
    )

    scenario: PaperScenario

    def __init__(self, scenario: PaperScenario) -> None:
        self.scenario = scenario
        self.population = scenario.N
        self.start = scenario.N * np.array(scenario.start)
        self.levels = action_levels(scenario.L, scenario.M)
        shares, tiers = range(1, scenario.L + 1), range(1, scenario.M + 1)
        self.terms = seir_terms(
            [f"{100 * (k / scenario.L):.3g}% of the susceptible" for k in shares],
            scenario.Q,
            [f"contacts cut by {100 * (scenario.alpha_0 * k / scenario.M):.3g}%" for k in tiers],
            [scenario.k_R * k for k in tiers],
        )
        self.decisions, self.discount = scenario.T - 1, scenario.discount
        self.central = np.array([[scenario.mu_beta]])
        self.grid = Grid([np.linspace(0.0, 1.0, scenario.Y + 1)] * 3, _index_sum(scenario.Y))
        most_infectious_share = min(2.0, _index_sum(scenario.Y) / scenario.Y)
        self.idle_cost_ceiling = scenario.W * scenario.N * most_infectious_share
        self.refinement = f"Refine the grid with --set Y={2 * scenario.Y}."
        if scenario.boundary == "absorb":
            self.refinement += (
                ' With boundary = "absorb" costs also leak away; "extend" keeps them.'
            )
        vaccination, measure = self.levels.T
        self._constants = Constants(
            population=float(scenario.N),
            onset_chance=-math.expm1(-scenario.l_C),
            recovery_chance=-math.expm1(-scenario.l_D),
            dose_price=scenario.Q,
            illness_price=scenario.W,
            vaccinated_share=vaccination / max(scenario.L, 1),
            contact_share=1.0 - scenario.alpha_0 * measure / max(scenario.M, 1),
            measure_cost=scenario.k_R * measure,
            absorbs=scenario.boundary == "absorb",
            most_total_share=(_index_sum(scenario.Y) - 2) / scenario.Y,
            rule_points=_rule_points(scenario),
        )
        points = self._constants.rule_points
        self._rule_size = points or scenario.N + 1
        # Counts beyond about seven standard deviations are too rare to be kept.
        self._most_outcomes = (points or min(scenario.N + 1, 8 * math.isqrt(scenario.N) + 20)) ** 3
        self._usual_outcomes = points**3 or min(self._most_outcomes, scenario.N**2 // 8 + 1)
        self.seconds_per_row = 1e-7 + 1.2e-8 * self._usual_outcomes
        cells_across = 2.0 + 1.3 * scenario.Y / math.sqrt(scenario.N)
        self.entries_per_row = min(cells_across**3, 4 * self._usual_outcomes, self.grid.n_states)

    def outcomes(self, states: Floats, actions: Ints, parameters: Floats, draws: Ints) -> Outcomes:
        room = max(OUTCOMES_PER_BATCH, self._most_outcomes)
        rows = min(len(states), max(room // self._usual_outcomes, 1))
        out = Outcomes.blank(3, rows, room)
        rules, pairs = np.empty((3, 4, self._rule_size)), np.zeros((3, self._rule_size**2 + WIDTH))
        scratch = (rules, pairs, out.masses[None])
        rows = fill_outcomes(self._constants, states, actions, parameters, draws, *scratch, out)
        return out._replace(offsets=out.offsets[: rows + 1], costs=out.costs[:rows])

    def advance(
        self, states: Floats, actions: Ints, parameters: Floats, keys: NDArray[np.uint64]
    ) -> Stage:
        stage = Stage.blank(states)
        draw_stage(self._constants, actions, parameters, keys, stage)
        return stage

    def would_grow(self, states: Floats, parameters: Floats) -> Flags:
        infections_each = parameters[:, 0] * states[:, 0] / self.population
        is_present = states[:, 1:].sum(axis=1) > 0
        return np.asarray(is_present & (infections_each > self._constants.recovery_chance))

    def states_at(self, coordinates: Floats) -> Floats:
        return coordinates * self.population

    def coordinates_of(self, states: Floats) -> Floats:
        most_people = self._constants.most_total_share * self.population
        excess = np.maximum(states.sum(axis=1, keepdims=True) / most_people, 1.0)
        return np.asarray(states / (excess * self.population))

    def describe(self, action: Action, stage: int = 0) -> str:
        scenario, (vaccination, measure) = self.scenario, action
        vaccinate, reduce = "Do not vaccinate", "no measures"
        if vaccination:
            share = vaccination / scenario.L
            vaccinate = (
                f"Vaccinate {share:.0%} of the susceptible (level {vaccination} of {scenario.L})"
            )
        if measure:
            cut = scenario.alpha_0 * measure / scenario.M
            reduce = f"cut contacts by {cut:.0%} (level {measure} of {scenario.M})"
        return f"{vaccinate}; {reduce}"

    def stresses(self, parameters: Floats) -> Iterator[Stress]:
        faster = parameters * _FASTER
        text = f"mu_beta is {faster[0, 0]:.3g}, {_FASTER - 1:.0%} more than assumed."
        yield Stress("faster spread", text, self, faster)
        if self.scenario.M:
            weaker = self.scenario.model_copy(update={"alpha_0": WEAKER * self.scenario.alpha_0})
            text = f"alpha_0 is {weaker.alpha_0:.3g}, {1 - WEAKER:.0%} less than assumed."
            yield Stress("weaker measures", text, PaperModel(weaker), parameters)
        yield from super().stresses(parameters)
