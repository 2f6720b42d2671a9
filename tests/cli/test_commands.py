"""The command as a script meets it: outputs, exit codes and faults."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import epihedge
from epihedge import InputError

SMALL = Path(__file__).parents[1] / "fixtures" / "scenario-1-outbreak.toml"
COMMAND = [sys.executable, "-m", "epihedge"]


def run(*arguments, command=COMMAND, **options):
    words = [*command, *map(str, arguments)]
    return subprocess.run(words, capture_output=True, text=True, timeout=400, **options)


def files_of(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plan")
    done = run("plan", SMALL, "--runs", 50, "--set", "disease.r0=2.5", "--json", "-o", folder)
    assert done.returncode == 0, done.stderr
    return folder, json.loads(done.stdout)


OUTCOMES = {"mean_admissions", "mean_deaths", "mean_qalys_lost", "mean_doses", "overflow_chance"}


def test_plan_prints_and_writes_what_the_library_returns(planned):
    folder, printed = planned
    scenario = epihedge.load_scenario(SMALL, {"disease.r0": 2.5})
    assert printed == epihedge.plan(scenario, runs=50).summary()
    means = {"mean_cost", "mean_infections", "mean_changes"}
    assert set(printed["simulated"]) == {"runs", "standard_error", *means, *OUTCOMES}
    assert {"policy.npz", "report.html"} < set(files_of(folder))


def test_advise_repeats_the_first_action(planned):
    folder, printed = planned
    state = ("--exposed", 1000, "--infectious", 1500)
    advice = json.loads(
        run("advise", folder / "policy.npz", "--decision", 1, *state, "--json").stdout
    )
    assert advice["action"] == printed["first_action"]
    assert advice["alternatives"][0]["expected_cost"] == pytest.approx(printed["planned_cost"])


def test_names_stay_text_in_any_locale():
    name = "[bold]Zürich[/bold] \x1b[31m"
    environment = {**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = run("plan", SMALL, "--runs", 5, "--set", f"name={json.dumps(name)}", env=environment)
    assert done.stdout.startswith(r"[bold]Z\xfcrich[/bold] \ufffd[31m")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--help"], None),
        (["init", "cvid"], "Did you mean 'covid'"),
        (["plan", "covid", "--set", "disease.r_0=2"], "Did you mean 'r0'"),
        (["plan", "covid", "--set", "disease.r0"], "KEY=VALUE"),
        (["plan", "covid", "--runs", "0"], "runs is 0"),
        (["plan", "absent.toml"], "Check the path"),
        (["plan", "covid", "-o", SMALL / "under-a-file"], "Cannot write"),
        (["advise", "absent.npz", "--exposed", 1, "--infectious", 1], "There is no policy"),
        (["cases", "absent.csv"], "Check the path"),
        (["fit", SMALL, "--scenario", "cvid"], "Did you mean 'covid'"),
        (["track", "covid", "absent.csv"], "Check the path"),
        (["track", "covid", SMALL, "-o", SMALL / "under-a-file"], "Cannot write"),
        (["sweep", "covid", "--vary", "disease.r_0=1,2", "-o", "out"], "Did you mean 'r0'"),
    ],
)
def test_help_and_bad_input_come_back_without_heavy_imports(tmp_path, arguments, message):
    traced = [sys.executable, "-X", "importtime", "-m", "epihedge"]
    done = run(*arguments, command=traced, cwd=tmp_path)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numba", "pandas", "matplotlib"}
    assert done.returncode == (2 if message else 0)
    assert (message or "") in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's cap on memory")
def test_an_oversized_problem_is_refused_under_caps_on_memory_and_time():
    capped = ["sh", "-c", 'ulimit -d 1500000; ulimit -t 20; exec "$@"', "sh", *COMMAND]
    done = run("plan", "paper", "--set", "Y=400", command=capped)
    assert done.returncode == 2
    assert "GB is free. Lower Y" in done.stderr


@pytest.mark.usefixtures("interruptible")
@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize(("sent", "code"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_stopping_a_plan_leaves_the_earlier_result(planned, tmp_path, sent, code):
    folder = shutil.copytree(planned[0], tmp_path / "plan")
    words = [*COMMAND, "plan", "covid", "--runs", "20000", "-o", str(folder)]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if line.startswith("Solving"))
        process.send_signal(getattr(signal, sent))
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == code
    assert files_of(folder) == files_of(planned[0])


@pytest.mark.parametrize("files_that_fit", [0, 2])
def test_a_full_disk_leaves_the_earlier_result(planned, tmp_path, monkeypatch, files_that_fit):
    folder, room = shutil.copytree(planned[0], tmp_path / "plan"), [None] * files_that_fit
    result = epihedge.plan(SMALL, runs=5)

    def fsync(descriptor):
        if not room:
            raise OSError(errno.ENOSPC, "No space left on device")
        room.pop()

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(InputError, match="No space left"):
        epihedge.write_plan(result, folder)
    assert files_of(folder) == files_of(planned[0])


@pytest.mark.slow
def test_kernels_are_cached_when_the_package_cannot_be_written(tmp_path):
    package = tmp_path / "site" / "epihedge"
    shutil.copytree(
        Path(epihedge.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__")
    )
    for folder in [package, *(path for path in package.rglob("*") if path.is_dir())]:
        (folder / "__pycache__").touch()  # A file in its place stops even the superuser.
    home = {name: str(tmp_path / "home") for name in ("HOME", "XDG_CACHE_HOME")}
    environment = {**os.environ, **home, "PYTHONPATH": str(package.parent)}
    environment.pop("NUMBA_CACHE_DIR", None)
    script = (
        "import logging; logging.basicConfig(level='INFO'); import numpy as np;"
        "from epihedge.dynamics.random_streams import binomial;"
        "print(binomial(6.0, 1.0, np.uint64(0)))"
    )
    first, second = (run("-c", script, command=[sys.executable], env=environment) for _ in range(2))
    assert first.stdout == second.stdout == "6.0\n"
    assert "Compiling" in first.stderr
    assert "Compiling" not in second.stderr


def test_every_public_name_exists():
    assert all(getattr(epihedge, name) is not None for name in epihedge.__all__)
