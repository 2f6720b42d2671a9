"""The patients of simulated outbreaks, head by head, and whatever else follows an infection."""

import math
from collections.abc import Mapping, Sequence
from itertools import count

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.dynamics.queues import Queue, in_steady_growth, step_queues
from epihedge.dynamics.random_streams import Keys, binomial_draws
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.uncertainty import Uncertainty

# Parts of a key, below those of the world and its reports.
_FIRST_STREAM = -1000
_MOST_STEPS = 24


def queue_parameters(
    scenario: OutbreakScenario, uncertainty: Uncertainty, table: Floats
) -> dict[str, Floats]:
    """Return what the queues need of a table of draws, each as draws by groups or by one."""
    given = {name: table[:, columns] for name, columns in uncertainty.outcomes.items()}
    for signal in scenario.signals:
        if days := signal.assumed().duration_days:
            given[f"{signal.kind}.duration_days"] = np.full((len(table), 1), days)
    return given


class Ward:
    """Takes `queues` through the days. `parameters` are by name, each runs by groups or by one.

    The `usual` parameters settle the steps in a day, which must not depend on who else is run.
    """

    def __init__(
        self,
        queues: Sequence[Queue],
        parameters: Mapping[str, Floats],
        usual: Mapping[str, Floats],
        day_length: float,
    ) -> None:
        self.queues, self._parameters, self._day_length = queues, parameters, day_length
        shortest_days = min(float(usual[x.days].max()) / x.stages for x in queues)
        self._steps = min(math.ceil(1.5 * day_length / shortest_days), _MOST_STEPS)
        self._people: dict[str, Floats] = {}

    def open(self, onsets_per_day: Floats, rate: Floats, totals: Mapping[str, Floats]) -> None:
        """Fill the queues as in steady growth, but to the `totals` of any rows that have them."""
        flows = {"onset": onsets_per_day + 1e-9}
        people, _ = in_steady_growth(self.queues, flows, self._parameters, rate)
        for row, by_group in people.items():
            each = np.broadcast_to(by_group, onsets_per_day.shape)
            if row in totals:
                each = each * (totals[row] / np.maximum(each.sum(axis=1), 1e-300))[:, None]
            self._people[row] = np.diff(np.rint(np.cumsum(each, axis=1)), prepend=0.0)

    def stocks(self, runs: slice) -> dict[str, Floats]:
        """Return the people in each queue, by run."""
        return {
            queue.name: np.sum([self._people[row][runs] for row in queue.rows], axis=(0, 2))
            for queue in self.queues
        }

    def advance(self, runs: slice, onsets: Floats, keys: Keys) -> dict[str, Floats]:
        """Take in onsets, runs by days by groups. Return each stock and exit, runs by days."""
        streams, days = count(_FIRST_STREAM, -1), list[dict[str, Floats]]()
        given = {name: each[runs] for name, each in self._parameters.items()}
        given["step_days"] = np.array(self._day_length / self._steps)
        people = {row: each[runs] for row, each in self._people.items()}

        def thin(people: Floats, chance: Floats) -> Floats:
            return binomial_draws(keys, next(streams), people, chance)

        for day in range(onsets.shape[1]):
            exits = dict.fromkeys((queue.exit for queue in self.queues), np.zeros(len(keys)))
            for step in range(self._steps):
                entering = {"onset": onsets[:, day] * (step == 0)}
                people, flows = step_queues(self.queues, people, entering, given, thin)
                exits = {name: left + flows[name].sum(axis=1) for name, left in exits.items()}
            for row, each in people.items():
                self._people[row][runs] = each
            days.append(exits | self.stocks(runs))
        return {name: np.column_stack([each[name] for each in days]) for name in days[0]}
