"""Whole plans from the command line, beside the untuned version and beside one thread."""

import io
import math
import statistics
import subprocess
import tarfile
import tempfile
from pathlib import Path

from benchmarks.measuring import Run, figure, heading, line, median_ratio, run_python

# The first commit that could plan. Its report is much smaller, which counts in its favour.
BASELINE = "a1f6b5907609cf2ddbd450472fbbfc6059cceb1d"
ROUNDS = 7
_COMMAND = "from epihedge.cli import main; main()"


def plan(*arguments: str, **environment: str) -> Run:
    return run_python(_COMMAND, "plan", *arguments, "--json", "-o", "out", **environment)


def _export_baseline(folder: str) -> str:
    words = ["git", "archive", BASELINE, "src"]
    archive = subprocess.run(words, cwd=Path(__file__).parents[1], capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return f"{folder}/src"


def main() -> None:
    heading(
        "Whole plans with 1,000 runs (the untuned version in brackets)",
        *("preset", "seconds", "peak GB", "times faster", "gain from a second thread"),
        "first run, with compiling, s",
    )
    with tempfile.TemporaryDirectory() as folder:
        two = {"NUMBA_NUM_THREADS": "2"}
        sides = [two, {**two, "PYTHONPATH": _export_baseline(folder)}, {"NUMBA_NUM_THREADS": "1"}]
        for preset in ("paper", "covid"):
            cold = plan(preset, NUMBA_CACHE_DIR="kernels", **two)
            # The first round fills the caches of compiled kernels.
            rounds = [[plan(preset, **side) for side in sides] for _ in range(ROUNDS + 1)][1:]
            for run in (run for runs in rounds for run in runs):
                assert math.isclose(run.printed["planned_cost"], cold.printed["planned_cost"])
            tuned, untuned, single = (
                [run.seconds for run in runs] for runs in zip(*rounds, strict=True)
            )
            line(
                preset,
                f"{figure(statistics.median(tuned))} ({figure(statistics.median(untuned))})",
                f"{figure(rounds[0][0].peak_gb)} ({figure(rounds[0][1].peak_gb)})",
                median_ratio(untuned, tuned),
                median_ratio(single, tuned),
                cold.seconds,
            )
