"""Split the belief's draws between the groups, and sum each group up."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from epihedge.base.arrays import Floats
from epihedge.models.outbreak.groups.mixing import Mixing
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.uncertainty import SEVERITIES
from epihedge.tracking.estimates import MEDIAN_LOW_HIGH
from epihedge.tracking.filtering.inference import Inferred
from epihedge.tracking.filtering.tables import with_interval
from epihedge.tracking.grouping.composition import Composition
from epihedge.tracking.grouping.people import shares

RECENT_DAYS = 28
# Deviations of the logarithm of a group's share: what rough contacts put into one generation, the
# most that this adds up to, and what no number of reports takes away.
_ROUGH_CONTACTS, _MOST_SD, _LEAST_SD = 0.15, 1.5, 0.1
_NEWTON_STEPS, _MOST_SCALED = 6, 10.0


class Recent(NamedTuple):
    """The groups' last reports, and the shares of them that the scenario alone would give."""

    seen: Floats
    expected: Floats

    @classmethod
    def of(cls, composition: Composition) -> "Recent":
        counts = composition.seen.counts[-RECENT_DAYS:]
        expected = composition.expected[: len(composition.seen.counts)][-RECENT_DAYS:]
        return cls(counts.sum(axis=0), shares((counts.sum(axis=1) + 1e-9) @ expected))


def _share_sds(composition: Composition) -> Floats:
    """Errors in the contacts add up over the generations, until reports by group correct them."""
    left = composition.persistence
    prior = _ROUGH_CONTACTS / max(1.0 - left, _ROUGH_CONTACTS / _MOST_SD)
    counts = composition.seen.counts[-RECENT_DAYS // 2 :].sum(axis=0)
    # The last days are in no report, so two generations of error stay.
    unseen = _LEAST_SD * (1.0 + left)
    variances = np.minimum(unseen**2 + 1.0 / (prior**-2 + counts), max(prior, unseen) ** 2)
    return np.asarray(np.sqrt(variances))


def _exposed_to(spared: Floats, hazards: Floats, totals: Floats) -> Floats:
    """Scale each row's hazards so that it leaves its total. Those whom doses protect stay so."""
    scale = np.ones(len(totals))
    for _ in range(_NEWTON_STEPS):
        left = spared * np.exp(-scale[:, None] * hazards)
        step = (left.sum(axis=1) - totals) / ((left * hazards).sum(axis=1) + 1e-9)
        scale = (scale + step).clip(0.0, _MOST_SCALED)
    return np.asarray(spared * np.exp(-scale[:, None] * hazards))


def _fitted(susceptible: Floats, room: Floats, totals: Floats) -> Floats:
    """Move each row to its total: down in proportion, and up toward the groups' `room`."""
    susceptible = np.minimum(susceptible, room)
    short = totals[:, None] - susceptible.sum(axis=1, keepdims=True)
    return np.asarray(
        susceptible + short * shares(np.where(short > 0, room - susceptible, susceptible))
    )


def daily_infections(belief: pd.DataFrame, population: float) -> Floats:
    local = belief["r"] * belief["infectious"] / belief["infectious_days"]
    return (local + belief["imports_per_day"] * belief["susceptible"] / population).to_numpy()


def split_belief(
    found: Inferred, scenario: OutbreakScenario, belief: pd.DataFrame, random: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Return the belief with its columns by group, and the table of groups."""
    if not (composition := found.composition):
        return belief, None
    mixing, people, inputs = Mixing.of(scenario), composition.people, found.inputs
    runs, level = 1 + np.resize(found.chosen, len(belief)), int(inputs.levels[inputs.days - 1])
    shape = (len(belief), len(scenario.groups))
    off = np.exp(_share_sds(composition) * random.normal(size=shape))
    infected = shares((people.exposed + people.infectious)[runs] * off)
    infections = shares(composition.infections[runs] * off)
    ill = infected * (belief["exposed"] + belief["infectious"]).to_numpy()[:, None]
    hazards = -np.log1p(-(people.caught[runs] / mixing.populations).clip(max=0.99))
    totals, spared = belief["susceptible"].to_numpy(), people.susceptible[runs] * np.exp(hazards)
    susceptible = _exposed_to(spared, hazards * off, totals)
    susceptible = _fitted(susceptible, np.maximum(mixing.populations - ill, 0.0), totals)
    split = {
        "susceptible_share": shares(susceptible),
        "infected_share": infected,
        "dosed": people.dosed[runs],
    }
    columns = {"measure": np.full(len(belief), float(level))}
    for k in range(shape[1]):
        columns |= {f"groups.{k + 1}.{name}": x[:, k] for name, x in split.items()}

    daily = infections * daily_infections(belief, scenario.population)[:, None]
    immune = (1.0 - (susceptible + ill) / mixing.populations).clip(0.0, 1.0)
    draws = {
        "infections": daily,
        "infectious": infected * belief["infectious"].to_numpy()[:, None],
        "immune_share": immune if found.ensemble.depletes else np.nan * immune,
    }
    for name in filter(scenario.counts, SEVERITIES):
        each = belief[[f"groups.{k + 1}.{name}" for k in range(shape[1])]].to_numpy()
        columns[name] = (each * infections).sum(axis=1)
        draws[name.partition("_")[0]] = each * daily
    # A policy takes the leading root out of r0, so that is what r0 must hold.
    belief = belief.assign(r0=belief["r0"] * composition.unsettled[runs])
    belief = pd.concat([belief, pd.DataFrame(columns)], axis=1)
    return belief, _table(scenario, composition, draws)


def _table(
    scenario: OutbreakScenario, composition: Composition, draws: dict[str, Floats]
) -> pd.DataFrame:
    columns, recent = dict[str, Floats](), Recent.of(composition)
    for name, each in draws.items():
        columns |= with_interval(name, np.quantile(each, MEDIAN_LOW_HIGH, axis=0))
    return pd.DataFrame(
        {
            "group": [group.name for group in scenario.groups],
            "population": scenario.by_group("population"),
            **columns,
            "doses": composition.doses[0].round(),
            "reports_seen": shares(recent.seen) if recent.seen.any() else np.nan,
            "reports_expected": recent.expected,
        }
    )
