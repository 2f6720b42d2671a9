"""Scenarios with many levers: `covid`, with its tiers replaced by levers drawn at random."""

import math

import numpy as np

from epihedge import load_scenario

_ALL_LET_THROUGH, _ALL_COST_PER_DAY = 0.22, 9e7  # about those of its strictest tier


def random_levers(count, seed, *, is_known=False, min_days=0):
    """Levers differ about twofold in effect and in value for money. Every third has `min_days`."""
    random = np.random.default_rng(seed)
    effects = random.lognormal(0.0, 0.4, count)
    costs = effects * random.lognormal(0.0, 0.7, count)
    reductions = -np.expm1(effects / effects.sum() * math.log(_ALL_LET_THROUGH))
    costs *= _ALL_COST_PER_DAY / costs.sum()
    return [
        {
            "name": f"lever {k + 1}",
            "reduction": float(x) if is_known else {"low": 0.5 * x, "high": 1.5 * x},
            "cost_per_day": float(cost),
            "start_cost": float(cost * random.uniform(2.0, 14.0)),
        }
        | ({"min_days": min_days} if min_days and k % 3 == 0 else {})
        for k, (x, cost) in enumerate(zip(reductions.tolist(), costs, strict=True))
    ]


def with_levers(levers, changes=None, base="covid"):
    return load_scenario(base, {"measures": None, "levers": levers} | (changes or {}))


def known_dynamics(levers, cost_per_infection):
    """A region of ten million in which nothing is uncertain, as plain data."""
    return {
        "model": "outbreak",
        "population": 10_000_000,
        "start": {"exposed": 1500, "infectious": 1500},
        "disease": {"r0": 2.5, "latent_days": 3, "infectious_days": 5, "imports_per_day": 10},
        "schedule": {"decisions": 40, "days_per_decision": 7},
        "costs": {"per_infection": cost_per_infection},
        "levers": levers,
        "vaccine": {
            "doses_per_day": 40_000,
            "levels": 2,
            "efficacy": 0.9,
            "cost_per_dose": 40,
            "from_day": 56,
        },
        "hospital": {"beds": 4000, "beds_per_infectious": 0.1, "overflow_cost_per_day": 30_000},
    }
