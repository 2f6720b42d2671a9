"""The composition by group on each day, and the two factors that it gives the filter.

The reports give each day's infections. The contacts split them, unless reports by group do: then a
group's share is multiplied by (seen + k) / (expected + k), over the days around.
"""

from copy import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.models.outbreak.campaign import Campaign
from epihedge.models.outbreak.groups.mixing import Mixing
from epihedge.models.outbreak.modes import leading_modes
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.severity import Severity
from epihedge.models.outbreak.start import start_people
from epihedge.models.outbreak.uncertainty import IMMUNE, Uncertainty
from epihedge.tracking.grouping.evidence import GroupReports
from epihedge.tracking.grouping.people import People, shares

PRIOR_REPORTS = 25.0  # k
_MOST_CORRECTION = 10.0  # of a logarithm
# After the last report, the recent corrections go on. Between groups that are far apart, a large
# one was catching up with an outbreak, and does not.
_MEMORY_DAYS, _MOST_CARRIED = 14.0, 1.0
_LEAST_FACTOR = 1e-3
FAR_APART = 0.8  # a persistence


class Path(NamedTuple):
    """What is known of each of the filter's days. Reports are on the days when they fall due."""

    reports: Floats  # smoothed, and carried on past the last
    by_group: GroupReports
    levels: Ints
    doses: Floats  # that take effect, since the history began; so the last are of these days
    pending: float  # today
    today: int
    is_from_start: bool  # whether the series opens with the scenario's own start


class Runs(NamedTuple):
    """The first run is the central one. The last is that again, but blind to reports by group."""

    draws: dict[str, Floats]
    stage_days: tuple[float, ...]  # of the delay
    immune: Floats  # when the series opens
    depletes: bool  # whether the infected become immune


@dataclass(frozen=True)
class Composition:
    """`people`, `infections` and `doses` are today's, runs by groups."""

    transmission: Floats  # by day: the factor on R, beside mixing evenly
    unsettled: Floats  # by runs: today's leading root over that; 1 unless groups are far apart
    persistence: float  # how much of an odd mix is left after a generation
    reporting: Floats  # days by runs: the reports of an infection, over those at the first mix
    severities: dict[str, Floats]  # by day: those of an onset, over those at the first mix
    expected: Floats  # days by groups: the shares of the reports, by the scenario alone
    seen: GroupReports
    people: People
    infections: Floats  # as shares
    doses: Floats  # given so far
    ranks: Floats | None  # in which they went, if that is known

    @property
    def misfit(self) -> float:
        """The log likelihood that the reports' own split has over the scenario's."""
        counts = self.seen.counts
        expected = self.expected[: len(counts)] + 1e-4
        return float(np.sum(counts * np.log(shares(counts) / expected)))


def _persistence(mixing: Mixing) -> float:
    """Return the second root of the chain that leads from a case's group to its infector's."""
    passed = mixing.next_generation(mixing.populations) * mixing.populations
    is_infected = passed.any(axis=1)
    roots = np.abs(np.linalg.eigvals(shares(passed)[np.ix_(is_infected, is_infected)]))
    return float(np.sort(roots)[-2]) if len(roots) > 1 else 0.0


def _root_factors(mixing: Mixing, susceptible: Floats, levels: Ints | int) -> Floats:
    roots = leading_modes(mixing, susceptible, levels)[0]
    return np.asarray(np.maximum(roots / susceptible.sum(axis=1), _LEAST_FACTOR))


def _delayed(onsets: Floats, stage_days: tuple[float, ...]) -> Floats:
    for days in stage_days:
        onsets = onsets.copy()
        for day in range(1, len(onsets)):
            onsets[day] = (onsets[day] + days * onsets[day - 1]) / (1.0 + days)
    return onsets


def _opening(
    scenario: OutbreakScenario, mixing: Mixing, ranks: Floats | None, path: Path, runs: Runs
) -> People:
    """The immune are those of past doses, then those of the scenario's start, then past cases."""
    uncertainty, given = Uncertainty(scenario), runs.draws
    campaign = None if ranks is None else Campaign(scenario, uncertainty, ranks)
    start = start_people(scenario, None, uncertainty.central)[0][:, 0]
    doses = path.doses[: -len(path.levels)]
    fading = np.exp(-np.arange(len(doses)) / given["immunity_days"][:, None])
    protected = fading @ doses[::-1] * given["efficacy"]
    besides = np.maximum(runs.immune - protected, 0.0)
    at_start = np.minimum(besides, uncertainty.central[0, IMMUNE])
    own = shares(np.maximum(mixing.populations - start.sum(axis=0), 0.0))
    people = People(mixing, campaign, given, at_start[:, None] * own)
    people.catch_earlier(besides - at_start)
    people.protect(doses.sum(), (fading @ shares(doses)[::-1])[:, None])
    mix = leading_modes(mixing, people.susceptible, int(path.levels[0]))[1]
    if path.is_from_start and start[1:].any():
        mix = shares(start[1:].sum(axis=0)) + 0.0 * mix
    people.seed(mix, (path.reports[0] + 0.1) / given["reported_share"])
    return people


def compose(
    scenario: OutbreakScenario, ranks: Floats | None, path: Path, runs: Runs
) -> Composition:
    mixing, uncertainty, given = Mixing.of(scenario), Uncertainty(scenario), runs.draws
    reporting = Severity(scenario, uncertainty).reporting(uncertainty.central)[0]
    reporting = reporting / (reporting @ mixing.first_mix())
    people, days = _opening(scenario, mixing, ranks, path, runs), len(path.levels)
    wait = round(given["latent_days"][0] + sum(runs.stage_days))
    pooled, doses = path.by_group.pooled[wait:], path.doses[-days:]
    is_told = np.append(np.ones(len(runs.immune) - 1), 0.0)[:, None] * (reporting > 0.0)
    susceptible, due, central = np.empty((3, days, len(reporting)))
    onsets, reports, actual = np.empty((3, days, len(runs.immune)))
    carried, each = 0.0 * is_told, np.ones(len(runs.immune))
    persistence = _persistence(mixing)
    most_carried = _MOST_CARRIED if persistence > FAR_APART else _MOST_CORRECTION
    for day, level in enumerate(path.levels.tolist()):
        people.protect(doses[day])
        count = path.reports[min(day + wait, days - 1)] / given["reported_share"] + 1e-3
        imported = (given["imports_per_day"] * each / count).clip(max=1.0)[:, None]
        local = people.next_infections(level)
        actual[day] = (
            local.sum(axis=1) / people.infectious.sum(axis=1) / people.susceptible.sum(axis=1)
        )
        split = shares(local) * (1.0 - imported) + imported * shares(people.susceptible)
        correction = carried
        if day < len(pooled) and (total := pooled[day].sum()):
            expected = total * shares(split * reporting)
            seen = pooled[day]
            # Many reports are believed even of a group in which the model expects none.
            least = seen**2 / (seen + PRIOR_REPORTS) / (expected + 1e-9)
            ratios = np.maximum((seen + PRIOR_REPORTS) / (expected + PRIOR_REPORTS), least)
            correction = is_told * np.log(ratios).clip(-_MOST_CORRECTION, _MOST_CORRECTION)
            recent = correction.clip(-most_carried, most_carried)
            carried = carried + (recent - carried) / min(_MEMORY_DAYS, day + 1.0)
        split = shares(split * np.exp(correction))
        if day < max(len(pooled), 1):  # Later counts are guesses, at the last day's mix.
            each = np.maximum(split @ reporting, _LEAST_FACTOR)
        susceptible[day] = people.susceptible[0]
        fresh = people.advance(split * (count / each)[:, None], runs.depletes)
        onsets[day], reports[day], due[day] = fresh.sum(axis=1), fresh @ reporting, fresh[-1]
        central[day] = fresh[0]
        if day == path.today:
            today, infections = copy(people), split
    onsets, reports, due = (_delayed(x, runs.stage_days) for x in (onsets, reports, due))
    transmission, unsettled = _root_factors(mixing, susceptible, path.levels), np.ones(len(each))
    # The leading root is safe from a wrong `reporting`, but stands for the mix only once that has
    # settled. Between groups that are far apart, it takes a whole outbreak to.
    if persistence > FAR_APART:
        actual = np.maximum(actual, _LEAST_FACTOR)
        settled = _root_factors(mixing, today.susceptible, int(path.levels[path.today]))
        transmission, unsettled = actual[:, 0], settled / actual[path.today]
    return Composition(
        transmission,
        unsettled,
        persistence,
        np.maximum(reports / np.maximum(onsets, 1e-300), _LEAST_FACTOR),
        {
            name: shares(central) @ each / (mixing.first_mix() @ each)
            for name, columns in uncertainty.severities.items()
            if (each := uncertainty.central[0, columns]) @ mixing.first_mix() > 0.0
        },
        shares(due * reporting),
        path.by_group,
        today,
        infections,
        today.dosed + today.shared_out(path.pending)[0],
        ranks,
    )
