"""Brief and backtest every place of a country."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from epihedge.base.errors import InputError
from epihedge.models.loading import ScenarioSource
from epihedge.models.scenario import Scenario
from epihedge.planning.from_cases import stage_on
from epihedge.planning.policy import Policy
from epihedge.planning.sharing import Solved, at_size_of, can_share, stretched
from epihedge.planning.solving import grid_problem, solve_problem
from epihedge.studies.backtesting import Backtest, History, Replays, backtest_of
from epihedge.studies.briefing.records import Record
from epihedge.studies.briefing.result import Briefing
from epihedge.studies.briefing.study import briefing_of, planned, tracked_with_policy
from epihedge.tracking import Tracked, track
from epihedge.tracking.each import Place, Places, read_country
from epihedge.tracking.estimates import generator
from epihedge.tracking.source import Cases, Day


@dataclass(frozen=True, eq=False)
class Adviser:
    """Advises places that were scaled from the `base`, with the solves that they can share."""

    base: Scenario
    seed: int
    as_of: Day | None
    solved: Solved = field(default_factory=Solved)

    def _plan(self, tracked: Tracked, guide: Policy | None) -> Policy:
        """Among few infected, chance counts for as much as scale, so such a place has its own."""
        if tracked.is_small or not can_share(own := tracked.scenario):
            return planned(tracked, guide)
        usual = at_size_of(self.base, own)
        policy = self.solved.of(usual, lambda: solve_problem(grid_problem(usual)))
        stage_on(policy.model, tracked.date + dt.timedelta(1))
        return stretched(policy, own, own.population / policy.model.population)

    def brief(self, place: Place, earlier: tuple[Record | None, list[str]]) -> Briefing:
        follow = partial(track, place.data, seed=self.seed, as_of=self.as_of)
        advised = tracked_with_policy(place.scenario, follow, None, plan=self._plan)
        return briefing_of(advised, earlier, self.as_of)

    def backtest(self, place: Place, replays: Replays) -> Backtest:
        given = (place.scenario, place.data, replays, None, self.seed, self.as_of)
        return backtest_of(*given, plan=self._plan)


def brief_each(
    scenario: ScenarioSource,
    cases: Cases | None,
    each: str,
    places: Places,
    overrides: Mapping[str, Any] | None = None,
    *,
    history: History | None = None,
    seed: int = 0,
    as_of: Day | None = None,
    reading: Mapping[str, Any] | None = None,
    signals: Mapping[str, str] | None = None,
) -> dict[str, Briefing | InputError]:
    """Brief every place of one file. Map it to its briefing, or to its fault.

    The arguments are those of `track_each`.
    """
    generator(seed)
    country = read_country(
        cases, scenario, each, places, overrides, history, as_of, reading, signals
    )
    adviser = Adviser(country.scenario, seed, as_of)
    return country.map(lambda place: adviser.brief(place, (None, [])), "Briefing the places")
