"""Head-count outbreaks in groups, with their reports and the truth.

`python tests/grouped_waves.py` prints its table in docs/validation.md.
"""

import datetime as dt
import sys
from contextlib import nullcontext
from itertools import product
from typing import NamedTuple
from unittest import mock

import numpy as np
import pandas as pd

from epihedge import load_scenario, track
from epihedge.models.outbreak import state
from epihedge.models.outbreak.compartments import observation_of
from epihedge.models.outbreak.groups.model import GroupModel
from epihedge.models.outbreak.groups.orders import given_order
from epihedge.models.outbreak.uncertainty import R0, REDUCTION, quantiles
from epihedge.tracking import Estimate
from epihedge.tracking.batched import belief_from
from epihedge.tracking.filtering.grouped import Grouped

START = dt.date(2024, 1, 1)
NAMES = ["children", "young adults", "older adults", "elderly"]
MATRIX = [
    [9, 3.03, 2.02, 0.4],
    [2.38, 7, 3.58, 0.62],
    [1.39, 3.13, 5, 1.01],
    [0.49, 0.97, 1.79, 2.2],
]
AGES = {
    "model": "outbreak",
    "name": "Four ages",
    "population": 10_000_000,
    "groups": [
        {
            "name": name,
            "population": people,
            "admissions_per_infection": admitted,
            "deaths_per_infection": admitted / 5,
        }
        for name, people, admitted in zip(
            NAMES,
            (2_200_000, 2_800_000, 3_200_000, 1_800_000),
            (0.001, 0.004, 0.015, 0.2),
            strict=True,
        )
    ],
    "contacts": {"matrix": MATRIX},
    "start": {"date": START, "exposed": 2000, "infectious": 2000},
    "disease": {
        "r0": {"low": 1.6, "high": 2.2},
        "latent_days": 3,
        "infectious_days": 3,
        "imports_per_day": 10,
        "drift_per_week": 0.05,
    },
    "schedule": {"decisions": 20, "days_per_decision": 7, "step_days": 1},
    "vaccine": {
        "doses_per_day": 30_000,
        "levels": 1,
        "efficacy": {"low": 0.75, "high": 0.95},
        "cost_per_dose": 40,
        "priority": NAMES[::-1],
    },
    "measures": [
        {
            "name": "schools",
            "reduction": {"low": 0.05, "high": 0.15},
            "further_reduction": {"children": 0.6},
            "cost_per_day": 1e7,
        },
        {"name": "closures", "reduction": {"low": 0.4, "high": 0.6}, "cost_per_day": 4e7},
    ],
    "costs": {"per_infection": 1000, "per_admission": 20_000},
    "reports": {"share": {"low": 0.25, "high": 0.45}, "delay_days": 5},
    "method": {"draws": 4},
    "grid": {"susceptible": 5, "infected": 16, "exposed_share": 2, "transmission": 5, "effect": 2},
}
KINDS = {
    "cases": {},
    "admissions": {"reports.series": "admissions", "reports.share": {"low": 0.8, "high": 1.0}},
    "regions": {
        "contacts.matrix": (np.diag([9.0, 8.0, 10.0, 7.0]) + 0.05).tolist(),
        **{
            f"groups.{k}.{x}": 2000 * (k == 2)
            for k in range(1, 5)
            for x in ("exposed", "infectious")
        },
    },
}
SCHOOLS_DAY, DOSES_DAY = 28, 14
HISTORY = [
    {"date": START + dt.timedelta(DOSES_DAY), "vaccination": 1},
    {"date": START + dt.timedelta(SCHOOLS_DAY), "measure": 1},
]
SUSCEPTIBLE, EXPOSED, INFECTIOUS = range(3)


def ages(kind="cases", **changes):
    """Return the scenario with dotted keys changed; write each dot as two underscores."""
    dotted = {key.replace("__", "."): value for key, value in changes.items()}
    return load_scenario(AGES | {"history": HISTORY}, KINDS[kind] | dotted)


class Wave(NamedTuple):
    reports: pd.DataFrame  # date, group and cases
    r: float
    r0: float
    infectious: np.ndarray  # by group
    susceptible: np.ndarray
    infected: np.ndarray
    fourth_week: float  # of reports to come

    @property
    def totals(self):
        return self.reports.groupby("date", as_index=False)["cases"].sum()


def wave(scenario, seed, days, rough=0.0):
    """The true contacts differ from the scenario's by log-normal factors of deviation `rough`."""
    random, size = np.random.default_rng(seed), len(scenario.groups)
    off = np.triu(random.normal(0.0, rough, (size, size)))
    matrix = np.array(scenario.contacts.matrix) * np.exp(off + np.triu(off, 1).T)
    daily = {"schedule.days_per_decision": 1, "schedule.decisions": days + 28, "history": []}
    true = load_scenario(scenario, daily | {"contacts.matrix": matrix.tolist()})
    model = GroupModel(true, [given_order(true)])
    drawn = model.fresh_draws(1, random)
    first, *keys = random.integers(2**64, size=(days + 29, 1), dtype=np.uint64)
    world, states = model.world(drawn, first, {}), [model.start_states(drawn)]
    for day, key in enumerate(keys):
        levels = {"vaccination": int(day >= DOSES_DAY), "measure": int(day >= SCHOOLS_DAY)}
        action = np.array([model.actions.at(levels)])
        states.append(world.advance(day, slice(None), states[-1], action, key).states)
        if day == days - 1:
            r0, level = world.parameters_at(days)[0, R0], levels["measure"]
    people = model.dynamics.layout.detail(np.concatenate(states))
    onsets = np.diff(people[:, state.ALL_INFECTIONS] - people[:, EXPOSED], axis=0)
    chances = observation_of(scenario.reports).delay.chances()
    due = np.column_stack([np.convolve(x, chances)[: len(x)] for x in onsets.T])
    due *= model.severity.reporting(drawn) * min(
        quantiles(true.reports.share, random.random(1))[0], 1
    )
    counts = random.poisson(due * random.lognormal(-0.011, 0.15, (len(due), 1)))
    names = [group.name for group in scenario.groups]
    frame = pd.DataFrame(counts[:days], pd.date_range(START, periods=days, name="date"), names)
    susceptible, infectious = people[days, [SUSCEPTIBLE, INFECTIOUS]]
    root = (model.dynamics.mixing.next_generation(susceptible, level) @ infectious).sum() / max(
        infectious.sum(), 1
    )
    return Wave(
        frame.reset_index().melt("date", var_name="group", value_name="cases"),
        r0 * (1.0 - drawn[0, REDUCTION + level]) * root / scenario.population,
        r0,
        infectious,
        susceptible,
        infectious + people[days, EXPOSED],
        counts[-7:].sum(),
    )


def without_factors():
    return mock.patch.object(Grouped, "inputs", lambda self, members=None: self.plain)


def scores(scenario, truth, *, by_group):
    """Return each figure's error as a ratio less 1, and whether its interval holds the truth."""
    tracked = track(truth.reports if by_group else truth.totals, scenario)
    each = tracked.groups[["infectious", "infectious_low", "infectious_high"]].to_numpy().T
    immune = tracked.groups.filter(like="immune_share").to_numpy().T
    model, found = GroupModel(scenario, [given_order(scenario)]), {}
    r0 = Estimate.of(belief_from(model, tracked).parameters[0, :, R0])
    for name, (median, low, high), true in (
        ("r", vars(tracked.r).values(), truth.r),
        ("r0", vars(r0).values(), truth.r0),
        ("infectious", vars(tracked.infectious).values(), truth.infectious.sum()),
        ("groups", each, truth.infectious),
        (
            "immune",
            immune,
            1.0 - (truth.susceptible + truth.infected) / tracked.groups["population"],
        ),
        ("week 4", vars(tracked.weeks_ahead[3]).values(), truth.fourth_week),
    ):
        found[name] = np.median(np.abs((median + 1e-3) / (true + 1e-3) - 1.0))
        found[f"{name} held"] = np.mean((low <= true) & (true <= high))
    return found


def main(outbreaks=100, first_seed=1000):
    for kind, rough in (
        ("cases", 0.0),
        ("cases", 0.3),
        ("admissions", 0.0),
        ("admissions", 0.3),
        ("regions", 0.1),
    ):
        scenario = ages(kind)
        seeds = range(first_seed, first_seed + outbreaks)
        waves = [wave(scenario, seed, 35 + seed % 10 * 7, rough) for seed in seeds]
        for has_factors, by_group in product((False, True), repeat=2):
            with nullcontext() if has_factors else without_factors():
                rows = pd.DataFrame(scores(scenario, x, by_group=by_group) for x in waves)
            cells = (
                f"{x} {rows[x].median():.1%} ({rows[f'{x} held'].mean():.0%})"
                for x in rows.columns[::2]
            )
            print(f"{kind}, {rough=}, {has_factors=}, {by_group=}:", *cells, sep="  ", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
