"""Time `--each` as whole commands, against one place or fewer places in the same run.

python -m benchmarks.country_speed [--counties 3000]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.many_places import HUBS, SIGNALS, flusight
from benchmarks.measuring import has_files, heading, line


def _command(*arguments: object) -> tuple[float, float, bytes]:
    """Return the seconds, the gigabytes of its largest process, and what it printed."""
    start, command = time.perf_counter(), [sys.executable, "-m", "epihedge", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        assert process.stdout
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{' '.join(command)} failed.")
    return time.perf_counter() - start, usage.ru_maxrss / 1e6, printed


def _megabytes(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6


def _compare(
    title: str, base: tuple[object, ...], runs: dict[str, tuple[object, ...]], scratch: Path
) -> None:
    """The first run is the one that the others are set against."""
    first = 0.0
    for number, (name, more) in enumerate(runs.items()):
        folder = scratch / f"{title} {number}"
        seconds, gigabytes, _ = _command(
            *base, *more, *(() if "--json" in more else ("-o", folder))
        )
        first = first or seconds
        figures = (f"{seconds:.1f}", f"{seconds / first:.1f}", f"{gigabytes:.2f}")
        line(f"{title}: {name}", *figures, f"{_megabytes(folder):.0f}")


def _italy(scratch: Path) -> None:
    table = pd.read_csv(SIGNALS / "italy_places.csv")
    beds = table["population"] * np.random.default_rng(0).uniform(5e-4, 1e-3, len(table))
    table.assign(**{"hospital.beds": beds.round()}).to_csv(scratch / "own.csv", index=False)
    base = ("brief", "covid", SIGNALS / "italy_regions.csv", "--column", "nuovi_positivi")
    base += ("--signal", "in_hospital=totale_ospedalizzati", "--as-of", "2020-10-18")
    each = ("--each", "denominazione_regione", "--places")
    runs = {
        "Lombardy": ("--region", "Lombardia", "--population", 10_027_602),
        "21 regions": (*each, SIGNALS / "italy_places.csv"),
        "with beds per head that differ twofold": (*each, scratch / "own.csv"),
    }
    _compare("brief", base, runs, scratch)


def _states(scratch: Path, cases: pd.DataFrame) -> None:
    cases.to_csv(scratch / "states.csv", index=False)
    each = ("--each", "place", "--places", HUBS / "flu_states_places.csv")
    runs = {
        "Ohio": ("--region", "OH", "--population", 11_900_000),
        "52 states": each,
        "without pages": (*each, "--json"),
    }
    _compare("track", ("track", "seasonal-influenza", scratch / "states.csv"), runs, scratch)


def _counties(scratch: Path, cases: pd.DataFrame, most: int) -> None:
    """Each county is a random part of a state, with a thinned share of its admissions."""
    states, random = pd.read_csv(HUBS / "flu_states_places.csv"), np.random.default_rng(0)
    table = states.iloc[np.arange(most) % len(states)].assign(county=np.arange(1, most + 1))
    table["share"] = np.minimum(random.lognormal(np.log(3e4), 1.4, most) / table["population"], 1.0)
    rows = table.merge(cases)
    rows["cases"] = random.binomial(rows["cases"].astype(int), rows["share"])
    table["population"] = (table["population"] * table["share"]).round().clip(lower=500)
    runs = {}
    for count in (most // 10, most):
        paths = [scratch / f"{name} {count}.csv" for name in ("cases", "counties")]
        rows[rows["county"] <= count][["date", "county", "cases"]].to_csv(paths[0], index=False)
        table[["county", "population"]][:count].to_csv(paths[1], index=False)
        runs[f"{count:,} counties"] = (paths[0], "--places", paths[1], "--column", "cases")
    base = ("track", "seasonal-influenza", "--each", "county")
    _compare("counties", base, runs, scratch)
    fewer = (*base, *next(iter(runs.values())), "--json")
    is_same = _command(*fewer)[2] == _command(*fewer, "--workers", 2)[2]
    print(f"\nTwo Dask workers print {'the same' if is_same else 'OTHER'} for the fewer counties.")


def main(arguments: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--counties", type=int, default=3000)
    options = parser.parse_args(arguments)
    if not has_files(HUBS, "flu_states_known.csv"):
        return
    heading("Whole commands", "run", "s", "over the first", "GB in one process", "MB on disk")
    cases = list(flusight())[40].cases
    with tempfile.TemporaryDirectory() as scratch:
        _italy(Path(scratch))
        _states(Path(scratch), cases)
        _counties(Path(scratch), cases, options.counties)


if __name__ == "__main__":
    main(sys.argv[1:])
