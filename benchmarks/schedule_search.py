"""Search for the cheapest schedule of packages under known dynamics. It shares no code with a plan.

It is an evolution strategy on the mean SEIR course. A schedule says for each decision whether each
lever is on and whether doses are given. A child switches some of those over a span of decisions.
"""

import numpy as np

_STEP_DAYS = 0.25


def _week(data, people, let_through, doses_per_day):
    """Return S, E and I after a decision's days, and their cost apart from the measures'."""
    (s, e, i), disease, hospital, vaccine = (
        people,
        data["disease"],
        data["hospital"],
        data["vaccine"],
    )
    contact, cost = disease["r0"] * let_through / disease["infectious_days"], 0.0
    for _ in range(round(data["schedule"]["days_per_decision"] / _STEP_DAYS)):
        hazard = (contact * i + disease["imports_per_day"]) / data["population"]
        infections = -s * np.expm1(-hazard * _STEP_DAYS)
        doses = np.minimum(doses_per_day * _STEP_DAYS, s - infections)
        onsets, ends = e / disease["latent_days"], i / disease["infectious_days"]
        s = s - infections - vaccine["efficacy"] * doses
        e, i = e + infections - onsets * _STEP_DAYS, i + (onsets - ends) * _STEP_DAYS
        without_bed = np.maximum(hospital["beds_per_infectious"] * i - hospital["beds"], 0.0)
        cost += data["costs"]["per_infection"] * infections + vaccine["cost_per_dose"] * doses
        cost += hospital["overflow_cost_per_day"] * _STEP_DAYS * without_bed
    return np.array([s, e, i]), cost


def schedule_costs(data, schedules):
    """Take flags: schedules by decisions by the levers, which have no steps, and then doses."""
    vaccine, days = data["vaccine"], data["schedule"]["days_per_decision"]
    keys = ("reduction", "cost_per_day", "start_cost", "min_days")
    reductions, daily, starts, least_days = (
        [x.get(key, 0.0) for x in data["levers"]] for key in keys
    )
    first = [data["start"][name] for name in ("exposed", "infectious")]
    people = np.array([data["population"] - sum(first), *first], float)[:, None]
    costs, before, waits = 0.0, False, 0.0
    for decision, flags in enumerate(schedules.swapaxes(0, 1)):
        is_on, doses = flags[:, :-1], flags[:, -1] * (decision * days >= vaccine["from_day"])
        let_through = (1.0 - is_on * reductions).prod(axis=1)
        people, paid = _week(data, people, let_through, doses * vaccine["doses_per_day"])
        started, is_barred = is_on & ~np.asarray(before), (~is_on & (waits > 0)).any(axis=1)
        costs += paid + is_on @ daily * days + started @ starts + np.where(is_barred, np.inf, 0.0)
        before, waits = is_on, np.where(started, least_days, waits) - days
    return costs


def cheapest_schedule(data, generations=120, children=600, parents=20):
    """Return the packages and levels of vaccination by decision, and their cost in the mean."""
    random, count = np.random.default_rng(0), len(data["levers"])
    decisions = np.arange(data["schedule"]["decisions"])[:, None]
    ends = random.integers(len(decisions) + 1, size=(5 * children, 1, count + 1))
    pool = (decisions < ends) & (random.random(ends.shape) < 0.7)
    for _ in range(generations):
        costs, firsts = np.unique(schedule_costs(data, pool), return_index=True)
        best = pool[firsts[:parents]]
        pool, size = best[random.integers(len(best), size=children)], (children, 1, 1)
        for chance in (1.0, 0.6, 0.3):
            start, length = random.integers(-3, len(decisions), size), random.geometric(0.15, size)
            is_hit = (start <= decisions) & (decisions < start + length)
            is_hit = is_hit & (random.integers(count + 1, size=size) == np.arange(count + 1))
            pool = np.where(
                is_hit & (random.random(size) < chance), random.random(size) < 0.5, pool
            )
        pool = np.concatenate([best, pool])
    packages, doses = best[0, :, :-1] @ 2 ** np.arange(count), best[0, :, -1]
    return packages.tolist(), (doses * data["vaccine"]["levels"]).tolist(), float(costs[0])
