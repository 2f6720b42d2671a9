"""How often do a fit's 90% intervals hold the truth, on outbreaks simulated head by head?

python -m benchmarks.fit_calibration [--outbreaks 300] [--seed 0]
"""

import argparse
import math

import numpy as np
import pandas as pd

from benchmarks.measuring import timed
from epihedge.base.arrays import Floats
from epihedge.cases import CaseSeries
from epihedge.models.outbreak.compartments import seir
from epihedge.tracking import fit

POPULATION = 10_000_000
STEPS_PER_DAY = 4
LEAD_DAYS = 7  # before the window, from a start that is not in steady growth
# Latent days, infectious days, and the highest r0 drawn.
DISEASES = {"covid": (3.0, 2.2, 2.2), "influenza": (1.1, 1.7, 1.5), "ebola": (9.4, 5.7, 2.5)}
WEEKDAYS = np.array([0.7, 1.1, 1.25, 1.25, 1.2, 0.95, 0.55])


def simulate(
    r0: float,
    latent_days: float,
    infectious_days: float,
    seeded: int,
    days: int,
    random: np.random.Generator,
) -> tuple[Floats, Floats, Floats]:
    """Return each day's onsets, and the susceptible and the infectious at its end."""
    given = {"step_days": 1 / STEPS_PER_DAY, "population": POPULATION, "everyone": POPULATION}
    given |= {"r0": r0, "latent_days": latent_days, "infectious_days": infectious_days}
    given |= {"reduction": 0, "imports_per_day": 0, "doses": 0, "efficacy": 0}
    given["immunity_days"] = math.inf
    people = [POPULATION - 2 * seeded, seeded, seeded]
    onsets, susceptible, infectious = np.zeros((3, days))
    for day in np.repeat(range(days), STEPS_PER_DAY):
        people, _, moved = seir().step(people, given, lambda _, n, p: random.binomial(int(n), p))
        onsets[day] += moved["onset"]
        susceptible[day], _, infectious[day] = people
    return onsets, susceptible, infectious


def trial(random: np.random.Generator) -> dict[str, object] | None:
    """Simulate and fit one outbreak. Return None if its window has fewer than ten cases."""
    disease = random.choice(list(DISEASES))
    *typical_days, most_r0 = DISEASES[disease]
    r0 = math.exp(random.uniform(math.log(0.75), math.log(most_r0)))
    weekly, ranged, weekdays = random.random(3) < (0.25, 0.5, 0.5)
    periods_days = typical_days * 1.25 ** (ranged * random.normal(size=2) / 1.96)
    share, noise = random.choice([0.1, 0.3, 1.0]), random.choice([0.0, 0.1, 0.3])
    delay_days, days = int(random.choice([0, 4])), LEAD_DAYS + (42 if weekly else 28)
    seeded = round(10 ** random.uniform(1.0, 3.5))
    onsets, susceptible, infectious = simulate(r0, *periods_days, seeded, days + delay_days, random)

    cases = random.binomial(onsets[:days].astype(int), share).astype(float)
    if noise or weekdays:
        luck = random.gamma(noise**-2, noise**2, days) if noise else 1.0
        pattern = np.resize(WEEKDAYS, days) if weekdays else 1.0
        cases = random.poisson(share * onsets[:days] * luck * pattern).astype(float)
    length_days = 7 if weekly else 1
    cases = cases.reshape(-1, length_days).sum(axis=1)
    if not weekly:
        cases[random.integers(LEAD_DAYS + 1, days - 1, size=2)] = np.nan
    total = np.nansum(cases[LEAD_DAYS // length_days :])
    if total < 10:
        return None
    last_days = np.datetime64("2021-01-01") + (length_days * np.arange(len(cases))).astype("m8[D]")
    overrides = {
        f"disease.{name}_days": {"low": typical / 1.25, "high": typical * 1.25}
        if ranged
        else typical
        for name, typical in zip(("latent", "infectious"), typical_days, strict=True)
    }
    found = fit(
        CaseSeries(last_days, np.full(len(cases), length_days), cases),
        "covid",
        reported_share=share,
        delay_days=delay_days,
        overrides={"population": POPULATION, **overrides},
        seed=int(random.integers(2**31)),
    )
    r = r0 * susceptible[LEAD_DAYS:days].mean() / POPULATION
    immune = seeded + onsets.sum() - infectious[-1]
    return {
        "reports": "weekly" if weekly else "daily",
        "periods": "ranges" if ranged else "known",
        "cases": "under 300" if total < 300 else "300 or more",
        "R held": found.r.low <= r <= found.r.high,
        "R too low": found.r.high < r,
        "R too high": found.r.low > r,
        "infectious held": found.infectious.low <= infectious[-1] <= found.infectious.high,
        "immune held": found.immune.low <= immune <= found.immune.high,
        "change warned": any("One transmission rate" in text for text in found.warnings),
        "not converged": not found.converged,
    }


def run_trials(outbreaks: int, seed: int) -> tuple[list[dict[str, object]], int]:
    """Return the trials, and how many outbreaks were too small to fit."""
    streams = np.random.default_rng(seed)
    trials: list[dict[str, object]] = []
    skipped = 0
    while len(trials) < outbreaks:
        result = trial(streams.spawn(1)[0])
        trials += [result] if result else []
        skipped += result is None
    return trials, skipped


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--outbreaks", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    spent_seconds, (trials, skipped) = timed(
        lambda: run_trials(options.outbreaks, options.seed), processor=True
    )
    frame = pd.DataFrame(trials).assign(outbreaks="all")
    tables = []
    for split in ("outbreaks", "reports", "periods", "cases"):
        groups = frame.groupby(split)
        table = (100 * groups.mean(numeric_only=True)).round(1).assign(count=groups.size())
        tables.append(table.rename(index=f"{split}: {{}}".format))
    print(pd.concat(tables).to_string())
    seconds = spent_seconds / len(frame)
    print(f"Per cent. {skipped} skipped for under ten cases; {seconds:.2f} CPU seconds a fit.")


if __name__ == "__main__":
    main()
