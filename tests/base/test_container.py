"""Limits of control groups, read from made-up file systems."""

import math
from functools import partial

import pytest

from epihedge.base import container, memory
from epihedge.compiled import threads

V2 = "30 23 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
GB = 10**9


def v1(shown):
    return (
        "22 1 8:1 / / rw - ext4 /dev/sda1 rw\n"
        f"35 32 0:32 {shown} /sys/fs/cgroup/cpuset rw - cgroup cgroup rw,cpuset\n"
        f"33 32 0:30 {shown} /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n"
        f"36 32 0:33 {shown} /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n"
        "42 32 0:39 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw\n"
    )


def machine(root, groups, mounts, files):
    named = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts, **named}.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(f"{text}\n")
    return root


@pytest.mark.parametrize(
    ("groups", "mounts", "files", "cores", "spare"),
    [
        pytest.param(
            "0::/",
            V2,
            {"cpu.max": "150000 100000", "memory.max": 4 * GB},
            1.5,
            4 * GB - 7,
            id="v2",
        ),
        pytest.param(
            "0::/jobs/one/step",
            V2,
            {
                "jobs/cpu.max": "800000 100000",
                "jobs/one/cpu.max": "100000 50000",
                "jobs/one/step/cpu.max": "max 100000",
                "jobs/two/cpu.max": "1000 100000",
                "jobs/memory.max": 9 * GB,
                "jobs/memory.current": 8 * GB,
                "jobs/memory.stat": f"anon {6 * GB}\nactive_file {GB}\ninactive_file {GB}",
                "jobs/one/memory.max": 5 * GB,
                "jobs/one/memory.current": GB,
                "jobs/one/step/memory.max": "max",
            },
            2,
            3 * GB,
            id="nested v2",
        ),
        pytest.param(
            "4:memory:/jobs/one\n3:cpuset:/\n2:cpu,cpuacct:/jobs/one\n0::/",
            v1("/"),
            {
                "cpu,cpuacct/jobs/cpu.cfs_quota_us": 300_000,
                "cpu,cpuacct/jobs/cpu.cfs_period_us": 100_000,
                "cpu,cpuacct/jobs/one/cpu.cfs_quota_us": -1,
                "cpu,cpuacct/jobs/one/cpu.cfs_period_us": 100_000,
                "memory/memory.limit_in_bytes": 9223372036854771712,
                "memory/jobs/memory.limit_in_bytes": 6 * GB,
                "memory/jobs/memory.usage_in_bytes": 3 * GB,
                "memory/jobs/memory.stat": f"inactive_file 5\ntotal_inactive_file {GB}",
            },
            3,
            4 * GB,
            id="nested v1",
        ),
        pytest.param(
            "4:memory:/my box/app\n2:cpu,cpuacct:/my box",
            v1(r"/my\040box"),
            {
                "cpu,cpuacct/cpu.cfs_quota_us": 50_000,
                "cpu,cpuacct/cpu.cfs_period_us": 100_000,
                "memory/app/memory.limit_in_bytes": 2 * GB,
                "memory/app/memory.usage_in_bytes": GB,
            },
            0.5,
            GB,
            id="v1, mounted from the container's own group",
        ),
        pytest.param(
            "4:memory:/gone",
            "",
            {"memory/memory.limit_in_bytes": GB, "cpu.max": "200000 100000"},
            2,
            GB - 7,
            id="no list of mounts",
        ),
        pytest.param(
            "?", "? - ?", {"cpu.max": "5 0", "memory.max": ""}, math.inf, math.inf, id="nonsense"
        ),
    ],
)
def test_the_tightest_limit_holds(tmp_path, groups, mounts, files, cores, spare):
    root = machine(tmp_path, groups, mounts, files)
    assert container.quota_cores(root) == cores
    assert container.spare_bytes(7, root) == spare


def test_a_system_without_control_groups_has_no_limit(tmp_path):
    assert container.quota_cores(tmp_path) == container.spare_bytes(7, tmp_path) == math.inf


def test_threads_and_memory_keep_within_the_limits(tmp_path, monkeypatch):
    files = {"cpu.max": "50000 100000", "memory.max": 5000, "memory.current": 2000}
    root = machine(tmp_path, "0::/", V2, files)
    monkeypatch.setattr(container, "_quota_cores", partial(container.quota_cores, root))
    monkeypatch.setattr(memory, "spare_bytes", partial(container.spare_bytes, root=root))
    assert threads.thread_count() == 1
    if memory.sys.platform == "linux":
        assert memory.free_bytes() == 3000
