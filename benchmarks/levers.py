"""Plans with levers: against a search, the rivals and four tiers, and what they take.

python -m benchmarks.levers [known] [effort] [reports] [rivals] [caution]
"""

import sys
import time
from itertools import combinations
from typing import NamedTuple

import numpy as np

import epihedge
from benchmarks.lever_scenarios import known_dynamics, random_levers, with_levers
from benchmarks.measuring import heading, line, run_function
from benchmarks.schedule_search import cheapest_schedule
from epihedge.models.kept_modes import choose_modes
from epihedge.planning.policy import Policy
from epihedge.planning.problem import GridProblem
from epihedge.planning.simulation import run_strategy
from epihedge.planning.solving import solve_problem
from epihedge.studies.comparison.figures import worst_decile_scores
from epihedge.studies.comparison.rules import Following, Rule

_RUNS = 400
_SMALL_GRID = {"grid.susceptible": 9, "grid.infected": 32, "grid.exposed_share": 2}
_BEDS_BIND = {"costs.per_infection": 600}
CASES = {
    "covid-levers": lambda: epihedge.load_scenario("covid-levers"),
    "eight levers": lambda: with_levers(random_levers(8, 10)),
    "eight levers, beds bind": lambda: with_levers(random_levers(8, 11, min_days=21), _BEDS_BIND),
}


def _over(costs, others):
    """Return the mean difference of paired costs over the others' mean, with a 95% interval."""
    gaps = (costs - others) / others.mean()
    return f"{gaps.mean():+.1%} \u00b1 {1.96 * gaps.std() / np.sqrt(len(gaps)):.1%}"


def known():
    heading("Known dynamics, five levers", "an infection costs", "least days", "plan over search")
    for seed, price, min_days in ((0, 3000, 0), (1, 600, 0), (2, 3000, 28), (3, 150, 14)):
        data = known_dynamics(random_levers(5, seed, is_known=True, min_days=min_days), price)
        measures, doses, _ = cheapest_schedule(data)
        policy = epihedge.solve(data)
        model, rule = policy.model, Rule({"measure": tuple(measures), "vaccination": tuple(doses)})
        draws = model.fresh_draws(100, np.random.default_rng(0))
        runs = (run_strategy(model, x, draws, 0).costs for x in (policy, Following(model, [rule])))
        line(str(price), str(min_days), _over(*runs))


def plan_alone(name):
    scenario = CASES[name]() if name in CASES else name
    policy = epihedge.plan(scenario).policy
    return time.process_time(), policy.stored.futures.nbytes


def effort():
    heading("`plan`, over that of `covid`", "scenario", "wall", "processor", "memory", "values")
    run_function(plan_alone, "covid")  # It may have to compile.
    for name in CASES:
        runs = (run_function(plan_alone, each) for each in (name, "covid"))
        line(name, *np.divide(*([x.seconds, x.printed[0], x.peak_gb, x.printed[1]] for x in runs)))


class Among(NamedTuple):
    """Follows a policy, and weighs just these packages at every decision."""

    policy: Policy
    packages: np.ndarray

    def costs(self, stage, belief, modes):
        actions = self.policy.model.actions.table[:, self.packages].ravel()
        table = np.tile(actions, (len(modes), 1))
        return actions, self.policy.belief_costs(stage, belief, modes, actions=table)

    def decide(self, view):
        belief = view.belief() if view.stage else self.policy.prior(view.states)
        actions, costs = self.costs(view.stage, belief, view.modes)
        return actions[costs.argmin(axis=1)]


def as_tiers(model, packages):
    """Plan with only these packages, in the same world and with the same filter."""
    kept = choose_modes(model.actions.modes, [0, *packages], [], 1 + len(packages), 100)
    model = model.scenario.build([*model.all_axes[:-1], kept.astype(float)])
    policy = solve_problem(GridProblem(model, model.scenario.method))
    return Among(policy, np.array([0, *packages]))


def best_four(model):
    """Return the two sets of four rungs of the ladder that plan cheapest, on a small grid."""
    small = epihedge.load_scenario(model.scenario, _SMALL_GRID).build()

    def planned_cost(packages):
        tiers = as_tiers(small, packages)
        return tiers.costs(0, tiers.policy.prior(small.start[None]), np.zeros(1, int))[1].min()

    return sorted(combinations(model.actions.ladder[1:].tolist(), 4), key=planned_cost)[:2]


def reports():
    columns = ("scenario", "best four tiers", "weighing all packages", "keeping 32 packages")
    heading("From reports: cost over the plan's", *columns)
    for name, case in CASES.items():
        policy = epihedge.solve(case())
        model = policy.model
        draws = model.fresh_draws(_RUNS, np.random.default_rng(1))

        def costs(strategy, runs=_RUNS, model=model, draws=draws):
            return run_strategy(model, strategy, draws[:runs], 1).costs

        own, tiers = costs(policy), (costs(as_tiers(model, x)) for x in best_four(model))
        every = costs(Among(policy, np.arange(len(model.actions.packages))), 80)
        kept = "too large"  # Waits would take several gigabytes.
        if not model.actions.modes.has_waits:
            more = epihedge.load_scenario(model.scenario, {"grid.packages": 32})
            kept = _over(costs(epihedge.solve(more)), own)
        line(name, _over(min(tiers, key=np.mean), own), _over(every, own[:80]), kept)


def rivals():
    heading("From reports: the rivals' mean cost over the plan's", "scenario", "rivals")
    for name, case in CASES.items():
        figures = epihedge.compare(epihedge.plan(case(), runs=_RUNS)).strategies
        plan = figures["plan"]["mean_cost"].value
        line(
            name,
            ", ".join(f"{k} {x['mean_cost'].value / plan - 1:+.1%}" for k, x in figures.items()),
        )


def caution():
    """Tell how much of the gap to `mdp` is the price of caution, which it does not pay."""
    columns = ("mdp over caution 0", "caution 0.5 over 0", "the same in the worst tenth")
    heading("From reports: what caution costs", "scenario", *columns)
    for name, case in CASES.items():
        costs = []
        for changes in ({"method.ambiguity": "none"}, {"method.caution": 0.0}, {}):
            policy = epihedge.solve(epihedge.load_scenario(case(), changes))
            draws = policy.model.fresh_draws(_RUNS, np.random.default_rng(1))
            costs.append(run_strategy(policy.model, policy, draws, 1).costs)
        mdp, neutral, own = costs
        worst = worst_decile_scores(own).mean() / worst_decile_scores(neutral).mean()
        line(name, _over(mdp, neutral), _over(own, neutral), f"{worst - 1.0:+.1%}")


def main(parts=("known", "effort", "reports", "rivals", "caution")):
    for part in (known, effort, reports, rivals, caution):
        if part.__name__ in parts:
            part()


if __name__ == "__main__":
    main(*filter(None, [sys.argv[1:]]))
