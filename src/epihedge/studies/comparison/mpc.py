"""Model-predictive control, after Beregi and Parag (PLoS Comput Biol 21:e1013426).

At each decision it projects every draw of the plan's own belief for `horizon` stages under each
measure on the ladder, and takes the one with the least mean of

    start_weight x start cost + the stages' costs + closing cost
    closing cost = fade x (per_infected x K ln(1 + infected / K) + per_susceptible x susceptible)

K is `saturation`: far above it, what counts is how many halvings are still needed. The fade falls
to 0 over the last `fading` stages, since nothing is charged after the scenario's end. Under
a limit on overflow, it takes the infected to be `alarm` times as many, which leaves a margin.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.compiled.threads import in_pieces
from epihedge.models.augmented_state import Belief
from epihedge.models.protocols import Burden, Observed, Simulator, observed
from epihedge.planning.view import View
from epihedge.studies.comparison.campaigns import (
    campaign_levels,
    campaign_spans,
    describe_campaigns,
    weekly_reports,
)
from epihedge.studies.comparison.trials import Search, Span, mean_of

_LONGEST_HORIZON = 10
_DRAWS_PER_PIECE = 16_000


def _alarmed(model: Simulator, belief: Belief, factors: Floats) -> Belief:
    people = model.people(belief.states)
    more = {name: np.minimum(people[name] * factors, model.population) for name in model.infected}
    return belief._replace(states=model.with_people(belief.states, people | more))


@dataclass(frozen=True)
class RecedingHorizon:
    """Follows settings, each in an equal block of consecutive runs. `numbers` are columns.

    Only the first stages of tuning, which cannot afford the filter, set `is_told`.
    """

    numbers: Mapping[str, Floats]
    is_told: bool = False

    def _belief(self, view: View) -> Belief:
        if self.is_told:
            return view.truth()
        if view.stage:
            return view.belief()
        model = observed(view.model)
        draws = model.as_recorded(0, model.planning_draws(model.scenario.method.draws))
        tables = (model.start_states(draws), draws)
        return Belief._make(np.tile(each, (len(view), 1, 1)) for each in tables)

    def _costs(self, view: View, belief: Belief, runs: Ints, actions: Ints) -> Floats:
        model = observed(view.model)
        setting = runs * len(self.numbers["horizon"]) // len(view)
        own = {name: column[setting] for name, column in self.numbers.items()}
        stages = np.minimum(own["horizon"], model.decisions - view.stage).astype(np.int64)
        states, costs = model.projected(belief, runs, actions, stages[:, 0], view.stage)
        people = model.people(states)
        infected = sum(people[name] for name in model.infected)
        closing = own["per_infected"] * own["saturation"] * np.log1p(infected / own["saturation"])
        closing += own["per_susceptible"] * people["susceptible"]
        fade = np.minimum((model.stages - view.stage - stages) / own["fading"], 1.0)
        return np.asarray((costs + model.discount**stages * fade * closing).mean(axis=1))

    def decide(self, view: View) -> Ints:
        model, numbers, belief = view.model, self.numbers, self._belief(view)
        if "alarm" in numbers:
            belief = _alarmed(
                model, belief, np.repeat(numbers["alarm"], len(view) // len(numbers["alarm"]), 0)
            )
        week, lead = weekly_reports(view, len(numbers["horizon"])), model.terms.lead.name
        others = campaign_levels(view, numbers, week)
        weights = np.repeat(numbers["start_weight"], week.shape[1], axis=0)
        # What a wait leaves of each of the ladder's packages is always open.
        modes, in_force = model.actions.modes, view.modes[:, None]
        offered = modes.allowed(in_force, model.actions.ladder)
        costs = modes.start_costs(in_force, offered) * weights
        costs[:, 1:][offered[:, 1:] == offered[:, :-1]] = np.inf
        runs, rungs = np.nonzero(np.isfinite(costs))
        levels = {k: each[runs] for k, each in others.items()} | {lead: offered[runs, rungs]}
        actions = model.actions.at(levels)

        def of_piece(first: int, last: int) -> Floats:
            return self._costs(view, belief, runs[first:last], actions[first:last])

        size = _DRAWS_PER_PIECE // belief.states.shape[1]
        costs[runs, rungs] += np.concatenate(in_pieces(of_piece, len(runs), size))
        return model.actions.at(
            others | {lead: offered[np.arange(len(view)), costs.argmin(axis=1)]}
        )


def _spans(model: Observed) -> dict[str, Span]:
    """Prices are sought around what an infection costs where nothing is done."""
    idle = np.zeros(1, np.int64)
    start = Belief(model.start[None, None], model.central[None])
    states, costs = model.projected(start, idle, idle, idle + 1)
    infections = model.people(model.start)["susceptible"] - model.people(states)["susceptible"]
    price = costs.item() / max(infections.item(), 1.0) or 1.0
    return {
        "horizon": Span(1, min(_LONGEST_HORIZON, model.decisions), "whole"),
        "per_infected": Span(0.1 * price, 1000.0 * price, "log"),
        "saturation": Span(1.0, 1.0 + model.population, "log"),
        "per_susceptible": Span(0.0, price),
        "fading": Span(1.0, 2.0 * model.decisions, "log"),
        "start_weight": Span(0.3, 30.0, "log"),
        **campaign_spans(model),
        **({} if model.overflow_limit is None else {"alarm": Span(1.0, 30.0, "log")}),
    }


def tuned_mpc(model: Burden, seed: int, effort: float) -> dict[str, float]:
    """Search widely with the truth in place of the belief, and finish with the belief."""
    told = partial(RecedingHorizon, is_told=True)
    search = Search(
        model, _spans(observed(model)), told, seed, np.random.default_rng([seed, 5]), effort
    )
    starts = search.ranked(search.ranked(search.scattered(200), 6)[:16], 30)[:2]
    ends = [search.evolved(start, [12] * 6, 8)[-1] for start in starts]
    told_best = mean_of(search.evolved(search.ranked(ends, 100)[0], [24] * 10, 8)[-3:])
    # Doubt calls for more reluctance to start a measure, and for more fear of what is left.
    moves = [
        {"start_weight": 0.0},
        {"start_weight": 0.15},
        {"per_infected": 0.06},
        {"start_weight": 0.3},
    ]
    if model.overflow_limit is not None:
        moves += [{"alarm": share} for share in (0.1, 0.2, 0.3, 0.45)]
    points = [search.moved(told_best, move) for move in moves]
    return search.numbers(replace(search, follow=RecedingHorizon).ranked(points, 200)[0])


def describe_mpc(numbers: Mapping[str, float], model: Simulator) -> str:
    terms = model.terms
    ahead = f"{numbers['horizon'] * (terms.days_per_stage or 1):,.6g} {terms.time_unit}"
    return (
        f"Has the plan's estimates, and takes the measure that would be cheapest if held for "
        f"{ahead}, with a price on the infected and susceptible left then. The horizon and prices "
        f"were tuned on other runs.{describe_campaigns(numbers, model)}"
    )
