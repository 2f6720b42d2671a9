"""When the particle filter takes over from the Kalman filter, and how far it is trusted."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.base.diagnostics import code_of
from epihedge.cases import CaseSeries
from epihedge.cases.cells import codes
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.tracking import priors
from epihedge.tracking.draws import columns_of
from epihedge.tracking.filtering.belief import draw_belief
from epihedge.tracking.filtering.few.batches import Batches
from epihedge.tracking.filtering.few.onsets import Onsets
from epihedge.tracking.filtering.few.particle_filter import Followed, ParticleFilter
from epihedge.tracking.filtering.few.particles import Particles
from epihedge.tracking.filtering.few.start import PARTICLES, from_scenario, particles_of
from epihedge.tracking.filtering.inference import Inferred
from epihedge.tracking.filtering.inputs import WEEKS_AHEAD
from epihedge.tracking.kalman.filter import Checkpoint

_LEAST_DAYS = 28  # that the particles follow, so that the last reports are all theirs
# To save time they follow no more than half a year, if the Kalman filter had a third of few to go
# on before that, and never more than three years.
_USUAL_DAYS, _MOST_DAYS = 183, 1100
_MOST_FOLLOWED = 5.0  # times many. After a sudden fall from more, the particles wait.
_LONGEST_PERIOD_DAYS = 31


def _sizes(found: Inferred) -> Floats:
    """Guess the size of the infected as each of the Kalman filter's weeks began, and then today.

    It goes by the last two weeks of counts, or back to the last case. Further signals may know of
    more.
    """
    inputs, draws, forward = found.inputs, found.drawn.draws, found.forward
    ends, cases = np.append(0, inputs.seen.end_days), inputs.cases.mean(axis=1)
    days = np.minimum([*(week.first_day for week in forward.weeks), inputs.days], ends[-1])
    starts, with_cases = ends[:-1][cases > 0.0], ends[1:][cases > 0.0]
    last_case = np.append(0, starts)[np.searchsorted(with_cases, days, "right")]
    spans = [np.minimum(days - priors.FEW_JUDGED_DAYS, last_case).clip(0), days]
    weights = np.diff(np.append(0.0, inputs.exposures.cumsum())[ends])
    weights *= np.exp(-np.sqrt(inputs.seen.shortfall))
    counted, exposure = (
        np.diff(np.interp(spans, ends, np.append(0.0, each.cumsum())), axis=0)[0]
        for each in (cases, weights)
    )
    per_day = (counted + 1.0) / np.maximum(exposure, priors.FEW_JUDGED_DAYS / 2)
    days_infected = np.median(draws["latent_days"] + draws["infectious_days"])
    infected = per_day * days_infected / np.median(draws["reported_share"])
    if inputs.space.learned:
        states = [*(week.state for week in forward.weeks), forward.today]
        own = [np.median(state.mean[inputs.space.infected].sum(axis=0)) for state in states]
        infected = np.maximum(infected, own)
    return np.asarray(infected * priors.size_of_each(float(np.median(draws["dispersion"]))))


def _is_list(series: CaseSeries) -> bool:
    """Tell a file that has only the days with cases, but did not say so."""
    is_guessed = codes.GAPS_READ_AS_COVERED in map(code_of, series.file_warnings)
    return bool(
        (is_guessed or series.lengths_days.max() > _LONGEST_PERIOD_DAYS) and series.cases[:-1].all()
    )


class Handover:
    """The particles have the `weight` 1 while few are infected, and 0 once many are."""

    def __init__(
        self, found: Inferred, series: CaseSeries, scenario: OutbreakScenario, seed: int
    ) -> None:
        self._is_list = _is_list(series)
        self._found, self._scenario, self._seed = found, scenario, seed
        self.weight, self._delay = 0.0, found.drawn.observations[0].delay
        self.week: Checkpoint | None = None
        # A disease that returns each winter is never down to its last few, whatever a week shows.
        if (found.pooled and scenario.is_endemic) or found.inputs.space.observations[0].is_stock:
            return
        sizes, (few, many) = _sizes(found), priors.FEW_AND_MANY_INFECTED
        first = self._last_week_of_many(sizes[:-1])
        self.week = found.forward.weeks[first] if first else None
        if sizes[first + bool(first) :].max() < _MOST_FOLLOWED * many:
            self.weight = float(np.interp(np.log(sizes[-1]), np.log([few, many]), [1.0, 0.0]))

    def _last_week_of_many(self, sizes: Floats) -> int:
        """Return the week from which the particles take over, or 0 if they follow all the days."""
        few, many = priors.FEW_AND_MANY_INFECTED
        days = np.array([week.first_day for week in self._found.forward.weeks])
        ages_days = self._found.inputs.days - days
        least = np.select([ages_days > _MOST_DAYS, ages_days > _USUAL_DAYS], [0.0, few / 3], many)
        is_open = (sizes > least) & (np.minimum(days, ages_days) >= _LEAST_DAYS)
        return int(np.flatnonzero(is_open).max(initial=0))

    @cached_property
    def batches(self) -> Batches:
        return Batches.of(self._found.inputs, is_list=self._is_list)

    @property
    def is_few(self) -> bool:
        return self.weight >= 0.5

    @property
    def depletes(self) -> bool:
        """Whether infections use up the susceptible. Few cannot show that they do not."""
        return (self._found.ensemble if self.week else self._found.drawn).depletes

    def _first_particles(
        self, snapshots: Mapping[int, Particles], random: np.random.Generator
    ) -> tuple[int, Particles]:
        """Go on from the last snapshot that no report after today can have touched, if any."""
        found, scenario, delay = self._found, self._scenario, self._delay
        reach_days = max(len(delay.chances()) + priors.BATCH_DAYS, _LEAST_DAYS)
        if days := [day for day in snapshots if day <= found.inputs.days - reach_days]:
            return max(days), snapshots[max(days)].taking(np.arange(PARTICLES))
        if self.week:
            day = self.week.first_day
            belief = columns_of(draw_belief(found, scenario, random, self.week))
        else:
            waited_days = round(delay.mean_days + delay.sd_days) + 1
            day = found.inputs.lag_days + self.batches.first_day - waited_days
            belief = from_scenario(found, scenario, day, random)
        return day, particles_of(belief, found, day, random)

    def follow(
        self, snapshots: Mapping[int, Particles], *, has_later_imports: bool = True
    ) -> Followed:
        """Run the particle filter, with or without any imports after the last reported case.

        `snapshots` of a run on the same earlier reports spare it those.
        """
        found, scenario = self._found, self._scenario
        random = np.random.default_rng([self._seed, 1])
        day, particles = self._first_particles(snapshots, random)
        is_opening = not (self.week or day in snapshots)
        given = (found.inputs.lag_days, self._delay.chances(), day)
        onsets = Onsets.of(self.batches, *given, is_opening=is_opening)
        usual = np.median(found.drawn.draws["imports_per_day"])
        imports = np.full(len(onsets.covered) + 7 * WEEKS_AHEAD, usual)
        # The least rate is there only to explain cases that have come.
        is_given = found.inputs.imported is not None or bool(scenario.disease.imports_per_day)
        if not (has_later_imports and is_given):
            imports[max((int(np.median(x.days)) for x in onsets.reports), default=0) :] = 0.0
        particle_filter = ParticleFilter(particles, found, scenario, onsets, self.depletes, random)
        return particle_filter.run(day, imports)
