"""An outbreak's contexts: the measure in force, and what is learned of it and of transmission.

A row depends on r0 and the measure only through r0 (1 - reduction). So the logarithm of that
product lies on one lattice for all measures, and all contexts at a point of it share its rows.
Keeping a measure then moves nothing between nodes, and only a change of measure interpolates.
Measures that cut some groups' contacts more than others', or that add beds or a cost for each case,
have a lattice for each such pattern. One with a capacity has one for each size of its effect.
"""

import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.base.diagnostics import Diagnostic
from epihedge.base.errors import InputError
from epihedge.base.text import rounded
from epihedge.dynamics.actions import ActionSpace
from epihedge.mdp.sweeps.by_contexts import Contexts, Sparse
from epihedge.models.augmented_state import AugmentedState, between
from epihedge.models.kept_modes import KeptModes, choose_modes
from epihedge.models.outbreak.calendar import Calendar
from epihedge.models.outbreak.packages import (
    Merit,
    capacities,
    effects_of,
    least_stages,
    packages,
    patterns_of,
)
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.uncertainty import ARRIVAL, R0, REDUCTION, STAY, Uncertainty

TRANSMISSION_NODES, EFFECT_NODES = 19, 3
MAX_CONTEXTS = 20_000
_PRIOR_DRAWS = 2000
_LEAST_R0, _LEAST_SPREAD = 1e-3, 0.1
# The axis spans this many deviations of log transmission each way, and more upward for a variant.
_DEVIATIONS, _HEADROOM = 2.5, 0.25
_EFFECT_DEVIATIONS = 1.7
_MOST_OUTSIDE = 0.25
_EFFECT_TOLERANCES = 0.2, 0.01  # relative and absolute
# With several levers: the modes times the scores of a plan that learns, which makes its table under
# three times that of four tiers; and the packages and modes of one that does not.
_MOST_LAYERS_OF_NODES, _MOST_PACKAGES, _MOST_MODES = 40, 32, 512


def require_few_modes(scenario: OutbreakScenario) -> None:
    """One lever keeps all its modes. Those of several need only have numbers that a float holds."""
    counts = [int(np.maximum.accumulate(x.clip(1)).sum()) for x in least_stages(scenario)]
    _require_few(math.prod(counts) if math.prod(counts) > 2**53 else max(counts))


def kept_modes(
    scenario: OutbreakScenario, actions: ActionSpace, merit: Merit, learned_axes: Sequence[Floats]
) -> Floats:
    """Return the numbers of the modes for which the plan has values."""
    most_packages, most_modes = _MOST_PACKAGES, _MOST_MODES
    if learned_axes:
        scores = len(learned_axes[2]) // len(scenario.reduction_keys)
        most_packages = most_modes = _MOST_LAYERS_OF_NODES // scores
    if asked := scenario.grid.packages:
        most_packages, most_modes = asked, MAX_CONTEXTS
    ranking = np.append(actions.start_measure, merit.ranking())
    kept = choose_modes(actions.modes, merit.ladder.tolist(), ranking, most_packages, most_modes)
    return kept.astype(np.float64)


class _InForce(AugmentedState):
    def __init__(self, kept: KeptModes, uncertainty: Uncertainty) -> None:
        self._uncertainty, self.kept = uncertainty, kept
        self.learned = np.arange(len(uncertainty.names)) < R0
        self.learned[uncertainty.records] = True
        if (arrival := uncertainty.column(ARRIVAL)) is not None:
            self.learned[arrival] = True


def _require_few(contexts: int) -> None:
    if contexts > MAX_CONTEXTS:
        raise InputError(
            Diagnostic.error(
                "too-many-contexts",
                "The plan would have {contexts:,} combinations of measure, wait and transmission, "
                "and the limit is {most:,}.",
                "Lower {measures.min_days:min_days}, the number of measures, {grid.transmission} "
                "or {grid.effect}.",
                contexts=contexts,
                most=MAX_CONTEXTS,
            )
        )


class MeasureInForce(_InForce):
    """Nothing is learned: a context is a mode, and nature mixes over all the parameters."""

    def __init__(self, actions: ActionSpace, kept: KeptModes, uncertainty: Uncertainty) -> None:
        super().__init__(kept, uncertainty)
        self.row_actions, count = actions.table.T[kept.packages], len(kept)
        self.numbers = np.arange(count).reshape(-1, 1)
        sure = np.broadcast_to([1.0, 0.0], (*kept.following.shape, 2)).copy()
        self.contexts = Contexts(
            Sparse(np.repeat(kept.following[..., None], 2, axis=2), sure),
            kept.start_costs,
            np.zeros(count),
            np.searchsorted(kept.places, np.arange(len(self.row_actions) + 1)),
            Sparse(self.numbers, np.ones((count, 1))),
        )

    def row_parameters(self, draws: Floats) -> Floats:
        return np.tile(draws, (len(self.row_actions), 1, 1))

    def locate(self, stage: int, parameters: Floats, in_force: Ints) -> Sparse:
        shape = (len(in_force), len(self.kept.packages), 1)
        return Sparse(np.zeros(shape, np.int64), np.ones(shape))


def effects_at_scores(scenario: OutbreakScenario, reductions: Floats) -> Floats:
    """Return each step's effect at a few standard scores of their sum, given draws of them.

    Levers that are uncertain apart are seldom all weak at once. So each is taken at a score that is
    smaller by the deviation of their sum over the sum of their deviations.
    """
    effects = effects_of(reductions)
    if not np.ptp(effects, axis=0).any():
        return np.asarray(effects[0])
    by_lever = np.array([effects[:, span].sum(axis=1) for span in packages(scenario).spans])
    reach = _EFFECT_DEVIATIONS * (by_lever.sum(axis=0).std() / by_lever.std(axis=1).sum())
    scores = np.linspace(-1, 1, scenario.grid.effect or EFFECT_NODES) * reach
    return np.asarray(np.quantile(effects, [NormalDist().cdf(z) for z in scores], axis=0).ravel())


def _drift_variance(scenario: OutbreakScenario, days: float) -> float:
    """Return the variance that the drift gains in so many days."""
    per_day, kept = (
        (scenario.disease.drift_per_week or 0.0) ** 2 / 7.0,
        scenario.drift_kept_per_day(),
    )
    return per_day * (1.0 - math.pow(kept, 2.0 * days)) / max(1.0 - kept**2, 1e-12)


def choose_learned_axes(
    scenario: OutbreakScenario, uncertainty: Uncertainty, calendar: Calendar | None
) -> list[Floats]:
    """Return nodes of log transmission; its centre and deviation; and the effects at each score.

    The axis moves with the calendar, so it needs room only for uncertain changes.
    """
    draws, schedule = (
        uncertainty.fresh(_PRIOR_DRAWS, np.random.default_rng(0), 0),
        scenario.schedule,
    )
    logs = np.log(np.maximum(draws[:, R0], _LEAST_R0))
    drift = _drift_variance(scenario, schedule.decisions * schedule.days_per_decision)
    centre, spread = float(logs.mean()), max(math.sqrt(logs.var() + drift), _LEAST_SPREAD)
    horizon_days = np.array([schedule.decisions * schedule.days_per_decision])
    of_changes = float(calendar.variances(horizon_days)[0]) if calendar else 0.0
    reach = _DEVIATIONS * math.hypot(spread, math.sqrt(of_changes))
    nodes = scenario.grid.transmission or TRANSMISSION_NODES
    return [
        np.linspace(centre - reach, centre + reach + _HEADROOM, nodes),
        np.array([centre, spread]),
        effects_at_scores(scenario, draws[:, uncertainty.reductions]),
    ]


class Learning(_InForce):
    """A context is a mode, a score for the measures' effects, and a level of transmission.

    With a ward, the rows are for one load on beds: the central one, with its stays `load_factor`
    times as long.
    """

    load_factor: float | None = None

    def __init__(
        self,
        scenario: OutbreakScenario,
        actions: ActionSpace,
        kept: KeptModes,
        uncertainty: Uncertainty,
        calendar: Calendar | None,
        axes: Sequence[Floats],
    ) -> None:
        super().__init__(kept, uncertainty)
        steps, self._packages = len(scenario.reduction_keys), actions.packages
        if (
            len(axes) != 3
            or len(axes[1]) != 2
            or len(axes[2]) % steps
            or not axes[0][-1] > axes[0][0]
        ):
            raise InputError("The axes of transmission and of the effects do not fit the scenario.")
        for columns in (R0, uncertainty.reductions, uncertainty.changes):
            self.learned[columns] = True
        self._calendar, self._days = calendar, scenario.schedule.days_per_decision
        self._has_campaign = scenario.has_campaign
        self._most_draws = 2 - scenario.is_laborious if scenario.has_campaign else MAX_CONTEXTS
        self._drift_variance = _drift_variance(scenario, self._days)
        self.axes, self._logs, by_step = tuple(axes), axes[0], axes[2].reshape(-1, steps)
        # Scores by packages, and by those that are kept.
        self._all_effects, self._sums = self._packages.totals(by_step), by_step.sum(axis=1)
        self._effects = effects = self._all_effects[:, kept.packages]
        nodes = len(self._logs)
        self._spacing = (self._logs[-1] - self._logs[0]) / (nodes - 1)
        _require_few(len(kept) * len(effects) * nodes)
        # The lattice point at which each score and package has its lowest node.
        self._shifts = np.rint(effects / self._spacing).astype(np.int64)
        mode, score, node = np.indices((len(kept), len(effects), nodes)).reshape(3, -1)
        points = self._shifts[score, kept.places[mode]] + node
        patterns = patterns_of(scenario)[kept.packages[kept.places[mode]]]
        # The rows have the effects of the steps with a capacity, and those of the rest are in r0.
        is_limited = np.isfinite(capacities(scenario))
        has_limit = is_limited[self._packages.steps[patterns]].any(axis=1)
        keys = (patterns * len(effects) + has_limit * score) * (np.ptp(points) + 1) + points
        order = np.argsort(keys, kind="stable")
        self._numbers = np.argsort(order).reshape(-1, len(effects), nodes)
        self.numbers = self._numbers.reshape(len(kept), -1)
        mode, score, node, points, patterns = (
            x[order] for x in (mode, score, node, points, patterns)
        )
        _, starts = np.unique(keys[order], return_index=True)
        self._points = points[starts]
        self.row_actions = actions.table.T[patterns[starts]]
        self._row_effects = (by_step * is_limited)[score[starts]]
        self._row_totals = self._packages.totals(by_step * is_limited)[score, patterns][starts]

        logs = self._logs[0] + points * self._spacing - effects[score, kept.places[mode]]
        after = (logs[:, None] + effects[score] - self._logs[0]) / self._spacing
        sides, weights = between(after - self._shifts[score], nodes)
        targets = self._numbers[kept.following[mode][..., None], score[:, None, None], sides]
        costs = actions.running_costs[actions.table[0]]
        self._parts = mode, score, node
        self.contexts = Contexts(
            Sparse(np.ascontiguousarray(targets), weights),
            kept.start_costs[mode],
            costs[kept.packages[kept.places[mode]]] - costs[patterns],
            np.append(starts, len(order)),
            self._wandering(0.0),
        )

    def contexts_into(self, stage: int) -> Contexts:
        days = self._days * np.array([stage - 1, stage])
        if self._calendar and (of_changes := np.ptp(self._calendar.variances(days))):
            return self.contexts._replace(drift=self._wandering(float(of_changes)))
        return self.contexts

    def _wandering(self, of_changes: float) -> Sparse:
        """Return a stage's move between the nodes, with the drift's variance and that of changes.

        The drift fades toward r0, which is not on the axis. On average over r0, that is a pull to
        the centre that keeps the spread of log transmission as it is.
        """
        centre, spread = self.axes[1]
        variance, lasting = (each / self._spacing**2 for each in (self._drift_variance, of_changes))
        moves = max(math.ceil(1.25 * (variance + lasting)), 1)
        pull = ((centre - self._logs) * self._spacing / (2.0 * spread**2)).clip(-1.0, 1.0)
        up, down = (
            (variance / moves * (1.0 + sign * pull) + lasting / moves) / 2.0 for sign in (1.0, -1.0)
        )
        move = np.diag(up[:-1], 1) + np.diag(down[1:], -1)
        chances = np.linalg.matrix_power(move + np.diag(1.0 - move.sum(axis=1)), moves)
        nearest = np.argsort(-chances, axis=1)[:, : 2 * moves + 1]
        (mode, score, node), weights = self._parts, np.take_along_axis(chances, nearest, axis=1)
        return Sparse(self._numbers[mode[:, None], score[:, None], nearest[node]], weights[node])

    def as_planned(self, parameters: Floats, times: Floats | float = 1.0) -> Floats:
        """The load is so many `times` that of the rows."""
        if self.load_factor is None:
            return parameters
        planned = parameters.copy()
        for name, columns in self._uncertainty.outcomes.items():
            factor = times * self.load_factor if name.endswith(STAY) else 1.0
            planned[..., columns] = factor * self._uncertainty.central[0, columns]
        return planned

    def row_parameters(self, draws: Floats) -> Floats:
        """With r0 and the effects on axes, the root of the draws spans what is left as well.

        A campaign's layers leave time for two at most, and for none that differ in severity alone.
        """
        count = min(math.ceil(math.sqrt(len(draws))), self._most_draws)
        table = self._uncertainty.stratified(count) if len(draws) > 1 else draws
        table = self.as_planned(table)
        if (
            self._has_campaign
            and len(table) > 1
            and (table == table[0])[:, R0 + 1 : REDUCTION].all()
        ):
            table = self.as_planned(self._uncertainty.central)
        if (table == table[0])[:, ~self.learned].all():
            table = table[:1]
        tables = np.tile(table, (len(self._points), 1, 1))
        logs = self._logs[0] + self._points * self._spacing - self._row_totals
        tables[..., R0] = np.exp(logs)[:, None]
        tables[..., self._uncertainty.reductions] = -np.expm1(self._row_effects)[:, None]
        tables[..., self._uncertainty.changes] = (
            self._calendar.usual_sizes if self._calendar else 1.0
        )
        return tables

    def locate(self, stage: int, parameters: Floats, in_force: Ints) -> Sparse:
        """Reports fix transmission under the measure in force, so that is what a draw keeps.

        Its other measures follow the score. With their own effects, each order would imply another
        r0 for all time, and the luckiest would win.
        """
        effects, count = effects_of(parameters[:, self._uncertainty.reductions]), len(self._sums)
        scores, by_score = between(
            np.interp(effects.sum(axis=1), self._sums, np.arange(count)), count
        )
        logs = np.log(np.maximum(parameters[:, R0], _LEAST_R0)) - self._logs[0]
        logs += np.take_along_axis(effects, self._packages.steps[in_force], axis=1).sum(axis=1)
        if self._calendar:
            sizes = parameters[:, self._uncertainty.changes]
            logs += np.log(self._calendar.realised_over_expected(stage * self._days, sizes))
        unchecked = (logs[:, None] - self._all_effects[scores, in_force[:, None]]) / self._spacing
        offsets = (self._effects / self._spacing - self._shifts)[scores]
        # Draws by orders by scores.
        sides, weights = between(
            (unchecked[..., None] + offsets).transpose(0, 2, 1), len(self._logs)
        )
        cells, shape = scores[:, None, :, None] * len(self._logs) + sides, (*sides.shape[:2], 4)
        return Sparse(cells.reshape(shape), (weights * by_score[:, None, :, None]).reshape(shape))

    def has_effects(self, reductions: Floats) -> bool:
        """Say whether some score has about the effect of each step that these draws have."""
        effects = np.median(effects_of(reductions), axis=0)
        by_score = self.axes[2].reshape(len(self._sums), -1)
        planned = np.array([np.interp(effects.sum(), self._sums, each) for each in by_score.T])
        return np.allclose(effects, planned, *_EFFECT_TOLERANCES)

    def range_warnings(self, parameters: Floats) -> list[str]:
        low, high, r0 = *np.exp(self._logs[[0, -1]]), parameters[:, R0]
        if np.mean((r0 < low) | (r0 > high)) <= _MOST_OUTSIDE:
            return []
        likely = " to ".join(dict.fromkeys(map(rounded, np.quantile(r0, (0.05, 0.95)))))
        return [
            Diagnostic.warning(
                "beyond-the-plan",
                "Transmission without measures is now about {likely}, but the plan covers {low} to "
                "{high}. Beyond this decision it counts on the nearer end.",
                "Widen {disease.r0} and plan again.",
                likely=likely,
                low=rounded(low),
                high=rounded(high),
            )
        ]
