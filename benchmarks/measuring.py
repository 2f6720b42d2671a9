"""The clock, memory and tables for the benchmarks. They need Linux."""

import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

Result = TypeVar("Result")

SHARED = Path(__file__).resolve().parents[2] / "shared"  # others' files, which are not shipped
_LEAST_SECONDS = 0.2
_MOST_TRIES, _MOST_SECONDS_REPEATED, _MOST_SHARE_STOLEN = 3, 20.0, 0.05


class Run(NamedTuple):
    seconds: float
    peak_gb: float
    printed: Any


def timed(work: Callable[[], Result], *, processor: bool = False) -> tuple[float, Result]:
    """Return the seconds that passed, or those that this process spent on any `processor`."""
    clock = time.process_time if processor else time.perf_counter
    start = clock()
    result = work()
    return clock() - start, result


def typical(work: Callable[[], Result], *, processor: bool = False) -> tuple[float, Result]:
    """Return the median seconds of `work`, which is repeated for a fifth of a second if quick."""
    times: list[float] = []
    while sum(times) < _LEAST_SECONDS:
        seconds, result = timed(work, processor=processor)
        times.append(seconds)
    return statistics.median(times), result


def _stolen_seconds() -> float:
    """Return how long a virtual machine's host has kept its cores waiting."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def undisturbed(work: Callable[[], Result]) -> Result:
    """Repeat a measurement that the host interrupted. What was measured plays no part in that."""
    tries: list[tuple[float, Result]] = []
    spent_seconds = 0.0
    while len(tries) < _MOST_TRIES and spent_seconds < _MOST_SECONDS_REPEATED:
        before = _stolen_seconds()
        seconds, result = timed(work)
        spent_seconds += seconds
        tries.append(((_stolen_seconds() - before) / seconds, result))
        if tries[-1][0] <= _MOST_SHARE_STOLEN:
            return result
    share, result = min(tries, key=lambda each: each[0])
    print(f"The host took {share:.0%} of a core during a measurement.", file=sys.stderr)
    return result


def _peak_gb_in(status: str) -> float:
    return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024e-9


def peak_gb() -> float:
    """Return the most memory that this process has held."""
    return _peak_gb_in(Path("/proc/self/status").read_text())


def run_python(*arguments: str, **environment: str) -> Run:
    """Run Python in a new process, which prints JSON."""
    # The kernel's own figure for a child would include what its parent held.
    script = (
        "import atexit, sys; atexit.register(lambda: print(open('/proc/self/status').read(), "
        f"file=sys.stderr))\n{arguments[0]}"
    )
    words = [sys.executable, "-c", script, *arguments[1:]]

    def in_a_new_folder() -> tuple[float, Any]:
        with tempfile.TemporaryDirectory() as folder:
            options: dict[str, Any] = {"cwd": folder, "env": os.environ | environment, "text": True}
            return timed(lambda: subprocess.run(words, capture_output=True, **options))

    seconds, done = undisturbed(in_a_new_folder)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return Run(seconds, _peak_gb_in(done.stderr), json.loads(done.stdout))


def run_function(function: Callable[..., Any], *arguments: Any, **environment: str) -> Run:
    """Call a benchmark's function in a new process. Its arguments and result cross as JSON."""
    module = sys.modules[function.__module__].__spec__.name  # Its own name may be __main__.
    script = (
        f"import json; sys.path.insert(0, {str(Path(__file__).parents[1])!r})\n"
        f"from {module} import {function.__name__} as function\n"
        "print(json.dumps(function(*json.loads(sys.argv[1]))))"
    )
    return run_python(script, json.dumps(arguments), **environment)


def has_files(folder: Path, *names: str) -> bool:
    if missing := [name for name in names if not (folder / name).is_file()]:
        print(f"Skipped, as {folder} lacks {', '.join(missing)}.", file=sys.stderr)
    return not missing


def median_ratio(slower: Sequence[float], faster: Sequence[float]) -> float:
    return statistics.median(a / b for a, b in zip(slower, faster, strict=True))


def figure(value: float) -> str:
    return f"{float(f'{value:.3g}' if value >= 1 else f'{value:.2g}'):,.10g}"


def heading(title: str, *columns: str) -> None:
    print(f"\n{title}\n")
    line(*columns)
    line(*["---"] * len(columns))


def line(*cells: str | float) -> None:
    shown = (cell if isinstance(cell, str) else figure(cell) for cell in cells)
    print(f"| {' | '.join(shown)} |", flush=True)
