"""RTDP against backward induction, with the same backups, as the grid is refined."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from epihedge.base.text import rounded
from epihedge.models.paper.scenario import PaperScenario
from epihedge.planning.overflow import solve
from epihedge.planning.solving import grid_problem
from epihedge.studies.reproduction.chain import Strategy, run_chain
from epihedge.studies.reproduction.options import STARTS, Sizes, changed
from epihedge.studies.reproduction.search import SearchStrategy, search, timed
from epihedge.studies.reproduction.verdicts import (
    Estimate,
    Finding,
    Tables,
    above,
    all_of,
    contrast,
    similar,
    where,
)

DP, RTDP, LONG_RTDP = "DP", "RTDP", "RTDP to convergence"
_COARSEST_CELLS, _MOST_COARSE_CELLS, _MOST_PAPER_CELLS = 5, 10, 20


def _paper_iterations(cells: int) -> int:
    return 20 if cells <= _COARSEST_CELLS else 50


def _rows(scenario: PaperScenario, sizes: Sizes, seed: int) -> Iterator[dict[str, Any]]:
    """A "run" here is one search, and the mean cost of many epidemics under its policy."""

    def row(solver: str, strategy: Strategy, run: int) -> dict[str, Any]:
        runs = run_chain(scenario, strategy, "nominal", sizes.runs_per_search, seed + run)
        return {"Y": scenario.Y, "solver": solver, "run": run + 1, "cost": runs.costs.mean()}

    policy, seconds = timed(partial(solve, scenario))
    for run in range(sizes.searches):
        yield row(DP, policy.act, run) | {
            "lower_bound": policy.planned_cost,
            "upper_bound": policy.planned_cost,
            "states": policy.problem.n_states,
            "cpu_seconds": seconds,
        }
    searches = [(RTDP, _paper_iterations(scenario.Y), 0.0, run) for run in range(sizes.searches)]
    if sizes.most_iterations:
        searches.append((LONG_RTDP, sizes.most_iterations, scenario.method.tolerance, 0))
    for solver, iterations, tolerance, run in searches:
        problem = grid_problem(scenario)
        found, seconds = timed(partial(search, problem, iterations, seed + run, tolerance))
        strategy = SearchStrategy(problem, found, upper=solver == LONG_RTDP)
        # The one long search meets the same random numbers as all the others together.
        for judged in range(sizes.searches) if solver == LONG_RTDP else (run,):
            yield row(solver, strategy, judged) | {
                "lower_bound": found.bound,
                "upper_bound": found.upper_bound,
                "states": found.states_visited,
                "cpu_seconds": seconds,
                "iterations": len(found.bounds),
            }


def run(scenario: PaperScenario, sizes: Sizes, seed: int) -> Tables:
    scenario = changed(scenario, {"start": STARTS[0]})
    warm_up = changed(scenario, {"Y": 2})  # No timing may include the loading of a kernel.
    search(solve(warm_up).problem, 1, seed)
    runs = pd.DataFrame(
        row
        for cells in sizes.solver_cells
        for row in _rows(changed(scenario, {"Y": cells}), sizes, seed)
    )
    means = runs.drop(columns="run").groupby(["Y", "solver"], sort=False).mean()
    return {"means": means.reset_index(), "runs": runs}


def _time_ratio(runs: pd.DataFrame, cells: int) -> float:
    seconds = where(runs, Y=cells).groupby("solver")["cpu_seconds"].mean()
    return float(seconds[DP] / seconds[RTDP])


def _is_faster(runs: pd.DataFrame, cells: int) -> Finding:
    ratio = Estimate.of_timing(_time_ratio(runs, cells))
    states = where(runs, Y=cells).groupby("solver")["states"].mean()
    evidence = (
        f"At Y = {cells} DP takes {rounded(ratio.value)} times RTDP's CPU time, "
        f"and solves {rounded(states[DP] / states[RTDP])} times as many states"
    )
    claim = "RTDP is at least twice as fast as DP on the paper's finest grid"
    return Finding(claim, "", above(ratio, 2.0), ratio, evidence)


def _gains(runs: pd.DataFrame, fewer_cells: int, more_cells: int) -> Finding:
    """The coarse grids are left out: their rows use a finer quadrature, and so cost more each."""
    before, after = _time_ratio(runs, fewer_cells), _time_ratio(runs, more_cells)
    growth = Estimate.of_timing(after / before)
    evidence = (
        f"DP takes {rounded(before)} times RTDP's CPU time at Y = {fewer_cells}, "
        f"and {rounded(after)} times at Y = {more_cells}"
    )
    claim = "RTDP gains on DP as the grid is refined"
    return Finding(claim, "", above(growth, 1.0), growth, evidence)


def judge(tables: Tables) -> Iterator[Finding]:
    runs = tables["runs"]
    grids = [int(cells) for cells in runs["Y"].unique() if cells <= _MOST_PAPER_CELLS]
    extra = {cells: contrast(runs, "cost", "solver", RTDP, DP, Y=cells) for cells in grids}
    coarse = {cells: cost for cells, cost in extra.items() if cells <= _MOST_COARSE_CELLS}
    listed = "; ".join(f"Y = {cells}: {cost.text()}" for cells, cost in coarse.items())
    yield Finding(
        "On coarse grids DP's policy costs less than RTDP's",
        "nominal",
        all_of(map(above, coarse.values())),
        min(coarse.values()),
        f"RTDP against DP at {listed}",
    )
    finer = [cost for cells, cost in extra.items() if cells not in coarse]
    claim = "At Y = 15 and 20 the two policies cost about the same"
    yield similar(claim, "nominal", "RTDP against DP", finer)
    yield _is_faster(runs, grids[-1])
    yield _gains(runs, min(set(grids) - set(coarse)), int(runs["Y"].max()))
