"""Sweeps on Dask. Every process and port here is the test's own, on loopback."""

import json
import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import numba
import psutil
import pytest

from epihedge import InputError
from epihedge.base import memory
from epihedge.base.progress import reporting_to
from epihedge.studies.sweeping import sweep
from epihedge.studies.sweeping.jobs import PointJob

distributed = pytest.importorskip("distributed", reason="needs the extra `cluster`")

from epihedge.studies.distributing import cluster, shares  # noqa: E402

# Only a hang should reach this, however loaded the machine.
_PATIENCE_SECONDS = 600
_SET_VERSION = """
from epihedge.planning import release
release.__version__ = {!r}
release.release.cache_clear()
"""


def _wait_for(condition):
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def _after_first_point(action):
    return reporting_to(lambda task, _: action() if "Sweeping: 1 of" in task else None)


def _listening(process):
    return {one.laddr for one in process.net_connections() if one.status == psutil.CONN_LISTEN}


@pytest.mark.slow
def test_two_local_workers_give_the_same_numbers_though_killed(tmp_path):
    # Four workers start here, and the paper's model is the quickest to load.
    vary, small = {"W": [300, 500, 900], "mu_beta": [1, 1.5, 2]}, {"Y": 5, "T": 3}
    nine = {"scenario": "paper", "vary": vary, "overrides": small, "runs": 12, "seed": 7}
    expected = sweep(**nine)
    assert expected.table()["mean_cost"].nunique() == 9
    others, ports_before = set(multiprocessing.active_children()), _listening(psutil.Process())
    workers, ports = [], set()

    def kill_both():
        workers.extend(set(multiprocessing.active_children()) - others)
        for process in (psutil.Process(), *(psutil.Process(one.pid) for one in workers)):
            ports.update(_listening(process) - ports_before)
        for process in workers:
            process.kill()

    with _after_first_point(kill_both):
        assert sweep(**nine, folder=tmp_path, workers=2) == expected
    assert [type(process).__name__ for process in workers] == ["SpawnProcess"] * 2
    assert {address.ip for address in ports} == {"127.0.0.1"}
    assert set(multiprocessing.active_children()) == others
    assert _listening(psutil.Process()) == ports_before


@pytest.fixture
def real_cluster(tmp_path, monkeypatch):
    """A `dask scheduler` and two `dask worker` processes: the scheduler's process and a client."""
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", _PATIENCE_SECONDS)
    card = tmp_path / "scheduler.json"
    shared = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *shared]
            environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
            process = subprocess.Popen(command, env=environment)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        def address():
            with suppress(OSError, ValueError):
                return json.loads(card.read_text())["address"]

        scheduler = start("scheduler", "--port", "0", "--scheduler-file", str(card))
        for _ in range(2):
            start("worker", "--scheduler-file", str(card), "--nthreads", "1", "--no-nanny")
        client = stack.enter_context(cluster.connected(_wait_for(address), _PATIENCE_SECONDS))
        client.wait_for_workers(2, timeout=_PATIENCE_SECONDS)
        yield scheduler, client


def _check_that_another_version_is_refused(client, tiny):
    from epihedge import __version__

    client.run(exec, _SET_VERSION.format("0.0.1"), {})
    with pytest.raises(InputError, match=r"has Epihedge 0\.0\.1"):
        sweep(**tiny, scheduler=client.scheduler.address)
    # A worker that joins late misses the first check.
    jobs = {"id": PointJob(tiny["scenario"].as_data(), {}, 5, 0)}
    with pytest.raises(InputError, match=r"has Epihedge 0\.0\.1"):
        cluster.dispatch(client, jobs, lambda *_: pytest.fail("Its result was used."))
    client.run(exec, _SET_VERSION.format(__version__), {})


def _sweep_while_a_busy_worker_is_killed(client, tiny):
    workers = {address: psutil.Process(pid) for address, pid in client.run(os.getpid).items()}
    killings = []

    def kill_one_that_holds_a_point():
        try:
            busy = _wait_for(lambda: [name for name, held in client.processing().items() if held])
            workers.pop(busy[0]).kill()
        finally:
            for process in workers.values():
                process.resume()

    def freeze_and_kill():
        for process in workers.values():
            process.suspend()
        killings.append(pool.submit(kill_one_that_holds_a_point))

    with ThreadPoolExecutor(1) as pool, _after_first_point(freeze_and_kill):
        result = sweep(**tiny, scheduler=client.scheduler.address)
    killings[0].result()
    assert len(workers) == 1
    return result


@pytest.mark.slow
def test_a_real_scheduler_with_two_workers(real_cluster, tiny, expected, tmp_path, monkeypatch):
    """One test for all of it, since the cluster takes seconds to start."""
    scheduler, client = real_cluster
    address = client.scheduler.address
    assert sweep(**tiny, scheduler=address) == expected
    _check_that_another_version_is_refused(client, tiny)
    assert _sweep_while_a_busy_worker_is_killed(client, tiny) == expected
    with pytest.raises(InputError, match="Lost the scheduler"), _after_first_point(scheduler.kill):
        sweep(**tiny, folder=tmp_path / "out", scheduler=address)
    assert list(tmp_path.glob("out/points/*.json"))
    assert sweep(**tiny, folder=tmp_path / "out") == expected


def test_an_unreachable_scheduler_is_named(tiny, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # Held, so that nothing else can listen there.
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(InputError, match=f"Cannot reach a Dask scheduler at '{address}'"):
            sweep(**tiny, scheduler=address)


def test_workers_share_cores_and_memory(monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 8)
    monkeypatch.setattr(memory, "free_bytes", lambda: 16e9)
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    monkeypatch.setattr("epihedge.base.container.usable_cores", lambda: 6)  # a container's quota
    assert [shares.thread_share(points, 1) for points in (1, 3, 20)] == [6, 2, 1]
    monkeypatch.setenv("NUMBA_NUM_THREADS", "8")
    assert shares.thread_share(20, 2) == 4
    assert shares.memory_share_gb(4, 1, None) == shares.memory_share_gb(1, 1, None) / 4
    assert shares.memory_share_gb(4, 2, 4e9) == shares.memory_share_gb(8, 1, None)


@pytest.mark.usefixtures("interruptible")
@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
@pytest.mark.slow
def test_ctrl_c_ends_the_workers_quietly_and_keeps_the_finished_points(tmp_path, caplog):
    command = [sys.executable, "-m", "epihedge", "sweep", "paper", "-o", str(tmp_path)]
    # The second point takes minutes, so the interrupt always finds it unfinished.
    command += ["--vary", "T=2,5000", "--set", "Y=12", "--runs", "500", "--workers", "2"]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True)
    try:
        _wait_for(lambda: list(tmp_path.glob("points/*.json")) or process.poll() is not None)
        os.killpg(process.pid, signal.SIGINT)
        # The workers hold the pipe too, so this returns only when they have all ended.
        _, said = process.communicate(timeout=_PATIENCE_SECONDS)
    finally:
        process.kill()
    assert process.returncode == 130
    assert "Run the same sweep again" in said
    assert "Traceback" not in said
    same = {"scenario": "paper", "vary": {"T": [2]}, "overrides": {"Y": 12}, "runs": 500}
    with caplog.at_level("INFO", "epihedge"):
        assert sweep(**same, folder=tmp_path) == sweep(**same)
    assert "Reusing 1 of 1" in caplog.text
