"""The paper's model where its rows outgrow the memory that they are given."""

from benchmarks.measuring import heading, line
from benchmarks.scale import solve

_CASES = (
    ("Y = 100", {}, 16.0),
    ("Y = 100", {}, 0.0),
    ("Y = 100, N = 1,000", {"N": 1000, "k_R": 3000}, 16.0),
    ("Y = 100, N = 1,000", {"N": 1000, "k_R": 3000}, 3.0),
    ("Y = 300", {"Y": 300}, 2.5),
)


def main() -> None:
    heading("Large solves", "model", "states", "`memory_gb`", "seconds", "peak GB", "planned cost")
    costs: dict[str, float] = {}
    for name, changes, budget_gb in _CASES:
        budget = {"method.memory_gb": max(budget_gb, 1e-9)}
        seconds, peak_gb, cost, states = solve("paper", changes | budget)
        assert costs.setdefault(name, cost) == cost
        line(name, f"{states:,}", budget_gb, seconds, peak_gb, f"{cost:,.0f}")
