"""Outbreaks with patients, from a simulator that shares no code with the package."""

from dataclasses import replace
from functools import cache

import numpy as np
from regions import SMALL

from benchmarks.worlds import COVID, START, World
from epihedge import load_scenario

BEDS = {"admissions": "admissions", "in_hospital": "in_hospital"}


@cache
def outbreak(seed=0, admitted=0.029, days=112):
    """Hold R near 1.15, with a known share admitted for ten days."""
    known = {"r0": (1.9, 1.9), "reductions": ((0.2, 0.2), (0.4, 0.4), (0.6, 0.6), (0.75, 0.75))}
    known |= {"admitted": (admitted, admitted), "stay_days": (10, 10), "share": (0.3, 0.3)}
    world = World(replace(COVID, drift_per_week=0.02, **known), seed)
    world.run(14)
    world.run(days - 14, 2)
    return world


def signals(world, days=84):
    """One in five of those admitted dies, evenly from 0 to 28 days later."""
    frame = world.signals
    deaths = np.random.default_rng(0).poisson(frame["admissions"].rolling(29, 1).sum() * 0.2 / 29)
    return frame.assign(deaths=deaths)[:days].astype(
        dict.fromkeys(["cases", "deaths", *BEDS], float)
    )


def with_ward(*kinds, **changes):
    """Return the preset on a small grid. Write each dot of a key as two underscores."""
    dotted = {key.replace("__", "."): value for key, value in changes.items()}
    given = {"name": "A ward", "start.date": START, "signals": [{"kind": kind} for kind in kinds]}
    return load_scenario("covid", SMALL | given | {"history": outbreak().history} | dotted)
