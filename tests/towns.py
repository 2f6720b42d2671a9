"""Scenarios small enough to compare in a second, for the tests of comparisons and reports."""

from functools import cache

from epihedge import load_scenario, plan
from epihedge.studies.comparison import compare, foresight, ladder, mpc, tuning
from epihedge.studies.comparison.trials import Search

TOWN = {
    "model": "outbreak",
    "name": "Town",
    "population": 100_000,
    "start": {"exposed": 200, "infectious": 200},
    "disease": {"r0": {"low": 1.5, "high": 3.5}, "latent_days": 3, "infectious_days": 4},
    "schedule": {"decisions": 8, "days_per_decision": 10, "step_days": 2},
    "vaccine": {"doses_per_day": 500, "efficacy": 0.9, "cost_per_dose": 20, "from_day": 20},
    "measures": [
        {"name": "advice", "reduction": {"low": 0.2, "high": 0.4}, "cost_per_day": 1e5},
        {"name": "closures", "reduction": {"low": 0.6, "high": 0.8}, "cost_per_day": 6e5},
    ],
    "costs": {"per_infection": 1000},
    "hospital": {"beds": 150, "beds_per_infectious": 0.1, "overflow_cost_per_day": 5000},
    "method": {"draws": 6},
    "grid": {"susceptible": 12, "infected": 24, "exposed_share": 3},
    "strategies": [
        {"name": "Idle"},
        {"name": "Fixed", "measure": ["closures", 2, "advice", 0], "vaccination": 1},
        {"name": "Trigger", "measure": "closures", "on_at": 500, "off_below": 100},
    ],
}
RUNS, SEED = 200, 3


def town(**changes):
    """Return the town with dotted keys changed; write each dot as two underscores."""
    return load_scenario(TOWN, {key.replace("__", "."): value for key, value in changes.items()})


@cache
def compared_town():
    return compare(plan(town(), runs=RUNS, seed=SEED))


class _HastySearch(Search):
    """Takes each step of a search, with few settings, runs and generations."""

    def scattered(self, count):
        return super().scattered(8)

    def ranked(self, points, runs):
        return super().ranked(points, 4)

    def evolved(self, start, runs, pairs, **options):
        return [start] + super().evolved(start, runs[:1], 2, **options)[1:] * len(runs)


def hurry_readers_of_reports(monkeypatch):
    for rival in (ladder, mpc):
        monkeypatch.setattr(rival, "Search", _HastySearch)


def hurry_rivals(monkeypatch):
    """Barely tune any rival, for a test that does not judge how good they are."""
    hurry_readers_of_reports(monkeypatch)
    monkeypatch.setattr(tuning, "Search", _HastySearch)
    monkeypatch.setattr(tuning, "SCREENING_RUNS", 2)
    monkeypatch.setattr(tuning, "TUNING_RUNS", 5)
    monkeypatch.setattr(foresight, "POOL_DRAWS", 3)


REPORTING = {
    "strategies": [],
    "schedule": {"decisions": 16, "days_per_decision": 7, "step_days": 1},
    "disease__drift_per_week": 0.08,
    "disease__imports_per_day": 1,
    "measures__1__start_cost": 2e5,
    "measures__2__start_cost": 1e6,
    "vaccine__levels": 1,
    "grid": {"susceptible": 9, "infected": 24, "exposed_share": 2, "transmission": 9, "effect": 2},
    "reports": {"share": {"low": 0.3, "high": 0.5}, "delay_days": 4, "noise": 0.15},
}


def reporting_town(**changes):
    """Return a town that shows only reports, with drift and start costs."""
    dotted = {key.replace("__", "."): value for key, value in changes.items()}
    return load_scenario(town(**REPORTING), dotted)


@cache
def watched_town():
    return plan(reporting_town(), runs=RUNS, seed=SEED)


AGES = {
    "groups": [
        {"name": "young", "population": 30_000, "susceptibility": 0.7, "cost_per_infection": 100},
        {"name": "adults", "population": 50_000, "cost_per_infection": 500},
        {"name": "old", "population": 20_000, "cost_per_infection": 9000},
    ],
    "contacts": {"matrix": [[9, 4, 0.6], [2.4, 8, 1], [0.9, 2.5, 2]]},
    "groups__3__deaths_per_infection": 0.04,
    "outcomes": {"deaths_per_infection": 0.001},
}


def town_by_age(base=None, **changes):
    """Return the town, or `base`, in three groups."""
    for each in (AGES, changes):
        base = load_scenario(base or town(), {k.replace("__", "."): x for k, x in each.items()})
    return base


# A package's number is masks + 2 * the shops' step + 6 * signs, so 6 is the mildest but for none.
LEVERS = [
    {"name": "masks", "reduction": {"low": 0.2, "high": 0.4}, "cost_per_day": 1e5},
    {
        "name": "shops",
        "steps": [
            {"name": "limited", "reduction": {"low": 0.3, "high": 0.5}, "cost_per_day": 2e5},
            {"name": "closed", "reduction": {"low": 0.5, "high": 0.7}, "cost_per_day": 6e5},
        ],
    },
    {"name": "signs", "reduction": {"low": 0.02, "high": 0.1}, "cost_per_day": 4e4, "min_days": 21},
]


def with_levers(base, **changes):
    dotted = {key.replace("__", "."): value for key, value in changes.items()}
    levers = load_scenario(base, {"measures": [], "strategies": [], "levers": LEVERS})
    return load_scenario(levers, dotted)
