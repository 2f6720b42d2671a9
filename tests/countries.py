"""Invented winters in several places, from a simulator that shares no code with the product."""

import numpy as np
import pandas as pd

PEOPLE = {"Capital": 6e6, "Coast": 3e6, "Lakes": 1.5e6, "Plains": 8e5, "Hills": 3e5, "Isles": 6e4}
FIRST_DAY = np.datetime64("2022-07-03")
SMALL_GRID = {"susceptible": 7, "infected": 24, "exposed_share": 2, "transmission": 9, "effect": 2}


def places(people=PEOPLE):
    return pd.DataFrame({"place": list(people), "population": np.int64(list(people.values()))})


def winters(people=PEOPLE, weeks=128, seed=0):
    """Return weekly admissions of SIRS epidemics, whose weather is shared and partly their own."""
    random, size = np.random.default_rng(seed), np.array(list(people.values()))
    susceptible, infectious = np.full(len(size), 0.62), np.full(len(size), 4e-5)
    shared, own, counts = 0.0, np.zeros(len(size)), np.zeros((weeks, len(size)))
    for day in range(7 * weeks):
        shared += -shared / 20 + 0.012 * random.normal()
        own += -own / 10 + 0.012 * random.normal(size=len(size))
        season = 1 + 0.17 * np.cos(2 * np.pi * (day - 182) / 365.25)
        new = 1.6 / 2.8 * season * np.exp(shared + own) * susceptible * infectious + 2e-6
        susceptible += (1 - susceptible - infectious) / 1100 - new
        infectious += new - infectious / 2.8
        counts[day // 7] += 0.008 * new * size
    dates = FIRST_DAY + (7 * np.arange(weeks) + 6).astype("timedelta64[D]")
    wide = pd.DataFrame(random.poisson(counts), pd.Index(dates, name="date"), list(people))
    return wide.melt(ignore_index=False, var_name="place", value_name="cases").reset_index()
