"""Check the thresholds of `brief --sensitivity` against new briefings, and time it.

python -m benchmarks.sensitivity [--only NAME ...] [--most 8]

A threshold passes *beyond* if a briefing with the key 10% past it advises another measure, and
*inside* if one with the key halfway to it, in the logarithm, advises today's. A side without a
threshold passes if today's measure holds at the end of what was tried. Constants were chosen on
the first four days. The rest is held out.
"""

import argparse
import math
import random
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import epihedge
from benchmarks.measuring import SHARED, heading, line
from epihedge.models.loading import scaled_keys

EXAMPLES = Path(__file__).parents[1] / "examples"
_QUIET_SIDES = 3


class Day(NamedTuple):
    name: str
    scenario: Any
    cases: Any = None
    as_of: str | None = None

    def brief(self, **keywords) -> epihedge.Briefing:
        return epihedge.brief(self.scenario, self.cases, as_of=self.as_of, **keywords)


def _scaled(preset: str, people: int):
    scenario = epihedge.load_scenario(preset)
    return epihedge.load_scenario(scenario, scaled_keys(scenario.as_data(), people))


def days() -> Iterator[Day]:
    yield Day("covid", "covid", EXAMPLES / "simulated-cases.csv")
    yield Day("region, February", EXAMPLES / "region.toml", None, "2024-02-25")
    yield Day("hospital", EXAMPLES / "hospital.toml")
    if has_shared := (SHARED / "signals").exists():
        daily = pd.read_csv(SHARED / "signals" / "daily.csv", parse_dates=["date"])
        england, italy = (
            daily[daily["place"] == x].drop(columns="place") for x in ("England", "Italy")
        )
        yield Day("England, October", EXAMPLES / "england.toml", england, "2020-10-25")
    yield Day("levers", "covid-levers", EXAMPLES / "simulated-cases.csv")
    yield Day("region, January", EXAMPLES / "region.toml", None, "2024-01-28")
    if has_shared:
        yield Day("England, September", EXAMPLES / "england.toml", england, "2020-09-13")
        summer = italy.loc[italy["date"] >= "2020-07-01", ["date", "cases"]]
        yield Day("Italy, October", _scaled("covid", 59_600_000), summer, "2020-10-04")
        baltimore = epihedge.read_cases(
            SHARED / "data" / "flu_baltimore_1918.csv", first_date="1918-09-01"
        )
        yield Day("Baltimore, 1918", _scaled("influenza", 600_000), baltimore, "1918-09-28")


def checks(day: Day, briefing: epihedge.Briefing, most: int) -> Iterator[dict]:
    """Take the three nearest thresholds, others at random, and a few sides that have none."""
    draw = random.Random(0)

    def holds(key: str, value: float) -> bool | None:
        value = round(value) if key.endswith(".immune") else value
        try:
            return day.brief(overrides={key: value}).action.measure == briefing.action.measure
        except epihedge.InputError:  # The scenario's rules allow no such value.
            return None

    sides = [(each, side) for each in briefing.sensitivity for side in (0, 1)]
    found = [(x, side, at) for x, side in sides if (at := (x.below, x.above)[side])]
    found.sort(key=lambda row: row[0].distance_to(row[2]))
    for each, side, boundary in found[:3] + draw.sample(
        found[3:], min(most, len(found)) - len(found[:3])
    ):
        beyond = holds(each.key, boundary.at * (0.9, 1.1)[side])
        inside = math.sqrt(boundary.at * each.value)
        inside = inside if each.distance_to(boundary) > 0.1 else boundary.at * (1.1, 0.9)[side]
        other = (each.above, each.below)[side]
        is_between = not other or (inside - other.at) * (inside - boundary.at) < 0.0
        yield {
            "kind": boundary.accuracy,
            "key": each.key,
            "at": boundary.at,
            "beyond": None if beyond is None else not beyond,
            "inside": holds(each.key, inside) if is_between else None,
        }
    quiet = [(x, side) for x, side in sides if not ((x.below, x.above)[side] or x.note)]
    for each, side in draw.sample(quiet, min(_QUIET_SIDES, len(quiet))):
        end = each.tried[side]
        yield {"kind": "none", "key": each.key, "at": end, "inside": holds(each.key, end)}


def _passed(rows: list[dict], test: str) -> str:
    done = [row[test] for row in rows if row.get(test) is not None]
    return f"{sum(done)} of {len(done)}" if done else ""


def main(arguments: list[str] | tuple[()] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="*")
    parser.add_argument("--most", type=int, default=8, help="thresholds to check on each day")
    options, every = parser.parse_args(arguments), []
    columns = ("seconds", "of processor", "thresholds", "rough", "beyond", "inside")
    heading("Thresholds against new briefings", "day", *columns)
    for day in (x for x in days() if not options.only or x.name in options.only):
        day.brief(coarse=True)  # Compile.
        wall, processor = time.perf_counter(), time.process_time()
        briefing = day.brief(sensitivity=True)
        times = f"{time.perf_counter() - wall:.0f}", f"{time.process_time() - processor:.0f}"
        found = [x for each in briefing.sensitivity for x in (each.below, each.above) if x]
        every += (rows := [x | {"day": day.name} for x in checks(day, briefing, options.most)])
        rough = sum(x.accuracy == "rough" for x in found)
        line(day.name, *times, len(found), rough, _passed(rows, "beyond"), _passed(rows, "inside"))
    heading("By what the briefing said of them", "accuracy", "beyond", "inside")
    for kind in ("confirmed", "estimated", "rough", "none"):
        rows = [row for row in every if row["kind"] == kind]
        line(kind, _passed(rows, "beyond"), _passed(rows, "inside"))
    heading("Those that failed", "day", "key", "at", "accuracy", "test")
    for row in every:
        for test in (x for x in ("beyond", "inside") if row.get(x) is False):
            line(row["day"], row["key"], f"{row['at']:.3g}", row["kind"], test)


if __name__ == "__main__":
    main(sys.argv[1:])
