"""Follow `advise` week by week in simulated outbreaks, and set its cost beside that of foresight.

python -m benchmarks.closed_loop [--runs 100] [--first-seed 1000] [--early-days 14] [--caution 0.5]

The outbreaks are those of `worlds`, which shares no code with the package. Foresight follows values
solved without caution. It sees the true state, transmission and effects, but no drift to come.

With --beds-bind, an infection costs 600, admissions are unknown by a factor of two either way, and
in a rough world the share reported falls to a third or doubles for three months.
"""

import argparse
import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import product

import numpy as np

import epihedge
from benchmarks.measuring import heading, line, timed
from benchmarks.worlds import COVID, INFLUENZA, START, Disease, World

BEDS_BIND = replace(COVID, infection_price=600.0, admitted=(0.0145, 0.058))


def foresight(policy: epihedge.Policy, world: World) -> tuple[int, int]:
    model, disease = policy.model, world.disease
    known = {
        "susceptible": world.susceptible,
        "exposed": world.exposed.sum(),
        "infectious": world.infectious.sum(),
        "r0": world.transmission,
        "efficacy": world.efficacy,
        "immunity_days": np.inf,
        "admissions_per_infection": world.admitted,
        "stay_days": world.stay_days,
        **{
            key: getattr(disease, key)
            for key in ("latent_days", "infectious_days", "imports_per_day")
        },
        **{f"reduction_{level}": value for level, value in enumerate(world.reductions)},
    }
    truth = model.belief_of({key: np.full((1, 1), float(value)) for key, value in known.items()})
    costs = policy.draw_costs(world.day // 7, truth, np.array([world.measure]))
    return tuple(model.action(int(costs.argmin())))


def advised(policy: epihedge.Policy, world: World) -> tuple[int, int]:
    cases = world.signals[["date", *policy.scenario.kinds]]
    return tuple(epihedge.advise(policy, cases=cases, history=world.history).action)


def outcome(controller, policy: epihedge.Policy, world: World) -> tuple[float, int, float]:
    """Return the cost, the changes of measure, and the processor's seconds for the last advice."""
    for _ in range(world.disease.weeks):
        seconds, (vaccination, measure) = timed(lambda: controller(policy, world), processor=True)
        world.run(7, measure, vaccination)
    measures = [entry["measure"] for entry in world.history]
    return world.cost, np.count_nonzero(np.diff(measures, prepend=0)), seconds


def policy_for(disease: Disease, caution: float, kinds: Sequence[str]) -> epihedge.Policy:
    changes = {
        "start.date": START,
        "schedule.decisions": disease.weeks,
        "method.caution": caution,
        "costs.per_infection": disease.infection_price,
        "outcomes.admissions_per_infection": dict(
            zip(("low", "high"), disease.admitted, strict=True)
        ),
        "signals": [{"kind": kind} for kind in kinds],
    }
    return epihedge.solve(epihedge.load_scenario(disease.preset, changes))


def outcomes(
    options: argparse.Namespace, disease: Disease, rough: bool, kinds: Sequence[str] | None
) -> np.ndarray:
    """Without `kinds` of signal it is foresight, whose values are for each run's true load."""
    if kinds is None:
        controller, policy = foresight, policy_for(disease, 0.0, ["in_hospital"])
    else:
        controller, policy = advised, policy_for(disease, options.caution, kinds)
    found = []
    for seed in range(options.first_seed, options.first_seed + options.runs):
        world = World(disease, seed, rough=rough, early_days=options.early_days)
        world.has_shift = rough and options.beds_bind
        found.append(outcome(controller, policy, world))
    return np.array(found).T


def main(arguments: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--early-days", type=int, default=14, help="of reports before the start")
    parser.add_argument("--caution", type=float, default=0.5)
    parser.add_argument("--presets", nargs="+", default=["covid", "influenza"])
    parser.add_argument("--signals", nargs="*", default=[], choices=["admissions", "in_hospital"])
    parser.add_argument("--beds-bind", action="store_true")
    options = parser.parse_args(arguments)
    heading(
        f"Advice from {', '.join(['cases', *options.signals])}, {options.runs} paired runs",
        *("disease", "world", "mean cost over foresight", "95% interval"),
        *("changes of measure", "foresight's", "last advice, s"),
    )
    diseases = [BEDS_BIND] if options.beds_bind else [COVID, INFLUENZA]
    cases = [x for x in product(diseases, (False, True)) if x[0].preset in options.presets]
    with ProcessPoolExecutor(2) as pool:
        found = [
            [pool.submit(outcomes, options, *case, kinds) for kinds in (options.signals, None)]
            for case in cases
        ]
        for (disease, rough), pair in zip(cases, found, strict=True):
            (costs, changes, seconds), (least, fewest, _) = (each.result() for each in pair)
            excess = costs.mean() / least.mean() - 1
            error = (costs - (1 + excess) * least).std(ddof=1) / least.mean() / options.runs**0.5
            line(
                *(disease.preset, "rough" if rough else "as assumed", f"{excess:+.1%}"),
                f"{excess - 1.96 * error:+.1%} to {excess + 1.96 * error:+.1%}",
                *(changes.mean(), fewest.mean(), float(np.median(seconds))),
            )


if __name__ == "__main__":
    main(sys.argv[1:])
