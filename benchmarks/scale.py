"""How solving grows when one size of the covid preset is multiplied by ten. It needs 16 GB."""

import json
from typing import Any

from benchmarks.measuring import heading, line, run_python

_SOLVE = """
import json, time, epihedge
scenario = epihedge.load_scenario(sys.argv[1], json.loads(sys.argv[2]))
small = {"grid": {"susceptible": 2, "infected": 3}} if scenario.model == "outbreak" else {"Y": 11}
epihedge.solve(epihedge.load_scenario(scenario, small))
start = time.perf_counter()
policy = epihedge.solve(scenario)
print(json.dumps([time.perf_counter() - start, policy.planned_cost, policy.model.grid.n_states]))
"""
_TENFOLD: dict[str, dict[str, Any]] = {
    "states": {"grid.susceptible": 810},
    "actions": {"vaccine.levels": 29},
    "draws": {"method.draws": 160},
    "stages": {"schedule.decisions": 400},
    "population": {"population": 100_000_000},
}


def solve(preset: str, changes: dict[str, Any]) -> tuple[float, float, float, int]:
    """Return the seconds, the peak GB, the planned cost and the states of a solve."""
    run = run_python(_SOLVE, preset, json.dumps(changes), NUMBA_NUM_THREADS="2")
    seconds, cost, states = run.printed
    return seconds, run.peak_gb, cost, states


def main() -> None:
    heading("Ten times the size", "ten times the", "times the time", "times the peak memory")
    for name, changes in _TENFOLD.items():
        usual, larger = solve("covid", {}), solve("covid", {**changes, "method.memory_gb": 16})
        line(name, larger[0] / usual[0], larger[1] / usual[1])
