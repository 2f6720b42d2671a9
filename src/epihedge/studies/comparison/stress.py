"""Worlds outside the assumed ranges. No strategy is told, or planned again."""

from dataclasses import dataclass

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.models.augmented_state import Belief
from epihedge.models.model import Model, Stress
from epihedge.planning.simulation import Controller, Runs, Strategy, ordered_by, run_strategy
from epihedge.planning.view import View

MOST_STRESS_RUNS, MOST_STRESS_RUNS_WITH_REPORTS = 250, 100
_SHARE_SEEN = 0.5


class _Misjudged(View):
    """A view in which only a share of the infected are seen, and the rest pass for susceptible."""

    def __init__(self, view: View, share_seen: float) -> None:
        vars(self).update(vars(view))
        self._share_seen = share_seen

    def _seen(self, states: Floats) -> Floats:
        model = self.model
        people = model.people(states)
        seen = people | {name: people[name] * self._share_seen for name in model.infected}
        unseen = sum(people[name] - seen[name] for name in model.infected)
        # The sum may pass the population by a rounding error.
        seen["susceptible"] = np.minimum(seen["susceptible"] + unseen, model.population)
        return model.with_people(states, seen)

    @property
    def states(self) -> Floats:
        return self._seen(super().states)

    def truth(self) -> Belief:
        truth = super().truth()
        return truth._replace(states=self._seen(truth.states))


@dataclass(frozen=True)
class _Hampered:
    strategy: Strategy | Controller
    stress: Stress

    def decide(self, view: View) -> Ints:
        if self.stress.share_seen != 1.0:
            view = _Misjudged(view, self.stress.share_seen)
        late = {name: 0 for name, until in self.stress.withheld_until.items() if view.stage < until}
        actions = view.model.actions.changed(ordered_by(self.strategy, view), late)
        return np.broadcast_to(actions, len(view))


def run_under(stress: Stress, strategy: Strategy | Controller, seed: int) -> Runs:
    hampered = _Hampered(strategy, stress)
    return run_strategy(stress.model, hampered, stress.parameters, seed, None, stress.departures)


def stresses(model: Model, runs: int, seed: int) -> list[Stress]:
    """Return the model's own stress tests, and one for any model whose state is seen."""
    most = MOST_STRESS_RUNS_WITH_REPORTS if model.has_reports else MOST_STRESS_RUNS
    parameters = model.fresh_draws(min(runs, most), np.random.default_rng([seed, 3]))
    if model.has_reports:
        return list(model.stresses(parameters))
    text = (
        f"Only {_SHARE_SEEN:.0%} of the {' and '.join(model.infected)} are seen at each decision; "
        "the rest pass for susceptible."
    )
    misjudged = Stress("misjudged state", text, model, parameters, share_seen=_SHARE_SEEN)
    return [*model.stresses(parameters), misjudged]
