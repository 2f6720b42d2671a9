"""When a folder's policy is reused, and what becomes of its earlier briefings."""

import contextlib
import dataclasses
import errno
import json
import os
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from regions import CASES, small

from epihedge import InputError, advise, brief, load_policy, save_policy, solve, write_briefing
from epihedge.studies.briefing.records import read_record
from epihedge.studies.briefing.reuse import restated, saved_policy, serving

RECORD = Path(__file__).parents[2] / "fixtures" / "briefing-1.json"

NO_BEARING = {
    "name": "Elsewhere",
    "currency": "EUR",
    "measures__4__name": "lockdown",
    "method__memory_gb": 1,
    "reports": {"file": "other.csv", "share": 0.25, "delay_days": 4, "noise": 0.2},
    "sources": {"population": "A census"},
    "history": [],
}
BEARING = {
    "population": 9_000_000,
    "start__measure": 2,
    "disease__r0": 2.5,
    "disease__drift_per_week": 0.1,
    "vaccine__from_day": 70,
    "measures__2__start_cost": 2e8,
    "measures__2__min_days": 14,
    "costs__per_infection": 3046,
    "method__caution": 0.2,
    "grid__effect": 3,
}


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def is_same(policy, other):
    values = (each.stored.futures for each in (policy, other))
    return policy.planned_cost == other.planned_cost and np.array_equal(*values)


@pytest.mark.parametrize("key", NO_BEARING | BEARING)
def test_a_policy_is_reused_just_if_solving_again_would_give_it(first, key):
    scenario = small(**{key: (NO_BEARING | BEARING)[key]})
    found = saved_policy(first.folder / "policy.npz", scenario)
    assert is_same(solve(scenario), first.policy) == (key in NO_BEARING)
    assert (key.replace("__", ".") in found) if key in BEARING else is_same(found, first.policy)


def test_the_share_reported_bears_on_a_policy_whose_measure_goes_by_reported_cases():
    one, other = (small(measures__1__cost_per_case=500, reports__share=x) for x in (0.1, 0.9))
    policy = solve(one)
    assert not is_same(policy, solve(other))
    assert "reports.share" in serving(policy, other)


def test_a_reused_policy_takes_on_the_new_scenario(folder):
    changed = small(**NO_BEARING)
    reused = brief(changed, CASES, folder)
    assert reused.summary()["policy_reused"]
    assert reused.advice == advise(solve(changed), cases=CASES)
    assert "lockdown" in write_briefing(reused).read_text("utf-8")
    assert load_policy(folder).scenario.as_data() == changed.as_data()


def test_a_policy_of_other_code_or_a_damaged_one_is_planned_again(first, folder):
    file = folder / "policy.npz"
    save_policy(dataclasses.replace(first.policy, release=None), file)
    assert "another release" in saved_policy(file, small())
    file.write_bytes(file.read_bytes()[:5000])
    again = brief(small(), CASES, folder, as_of="2024-02-25")
    assert "cannot be read" in again.reason_to_plan
    write_briefing(again)
    assert is_same(saved_policy(file, small()), first.policy)


def test_no_kept_briefing_is_replaced_and_nor_is_a_reused_policy(first, folder):
    before, policy_inode = contents(folder), (folder / "policy.npz").stat().st_ino
    write_briefing(brief(small(), CASES, folder, as_of="2024-02-25"))
    assert contents(folder) == before
    write_briefing(brief(small(), CASES, folder, as_of="2024-02-25", seed=1))
    write_briefing(later := brief(small(), CASES, folder, as_of="2024-03-03"))
    after = contents(folder)
    days = ("2024-02-26-v2", "2024-03-04")
    assert after.keys() - before == {f"briefing-{x}.{y}" for x in days for y in ("html", "json")}
    assert [name for name in before if after[name] != before[name]] == ["briefing.html"]
    assert after["briefing.html"] == after["briefing-2024-03-04.html"]
    assert later.changes.before == read_record(folder / "briefing-2024-02-26-v2.json")
    assert (folder / "policy.npz").stat().st_ino == policy_inode


def test_two_briefings_at_once_for_one_day_are_both_kept(second, folder, monkeypatch):
    other = dataclasses.replace(second, record=second.record.model_copy(update={"advice": "x"}))
    both_writing = threading.Barrier(2)

    def fsync(_):
        with contextlib.suppress(threading.BrokenBarrierError):
            both_writing.wait(0.3)

    monkeypatch.setattr(os, "fsync", fsync)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(write_briefing, (second, other), (folder, folder)))
    kept = [read_record(path).advice for path in folder.glob("briefing-2024-03-04*.json")]
    assert sorted(kept) == sorted([second.record.advice, "x"])


def test_a_reused_policy_is_put_back_if_another_run_has_replaced_it(first, folder):
    reusing = brief(small(), CASES, folder, as_of="2024-02-25")
    assert reusing.policy_file
    save_policy(restated(first.policy, small(**NO_BEARING)), folder / "policy.npz")
    write_briefing(reusing)
    assert load_policy(folder).scenario.as_data() == reusing.policy.scenario.as_data()


@pytest.mark.parametrize("files_written", range(4))
def test_a_full_disk_leaves_the_folder_as_it_was(second, folder, monkeypatch, files_written):
    before, room = contents(folder), iter(range(files_written))

    def fsync(_):
        # Whenever a kill came, a reader would find last week's files.
        assert contents(folder).items() >= before.items()
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(InputError, match="No space left"):
        write_briefing(second, folder)
    assert contents(folder) == before


def test_a_record_of_format_1_is_compared_with_and_faulty_ones_are_passed_over(folder):
    kept = json.loads(RECORD.read_text("utf-8"))
    shutil.copy(RECORD, folder / "briefing-2024-02-26.json")
    (folder / "briefing-2024-02-27.json").write_text(json.dumps(kept | {"format": 2}))
    (folder / "briefing-2024-02-28.json").write_text(json.dumps(kept)[:200])
    later = brief(small(), CASES, folder, as_of="2024-03-03")
    assert later.changes.before.model_dump(mode="json") == kept
    assert dataclasses.asdict(later.changes.outturn.forecast) == kept["forecast"][0]
    damaged, newer = later.warnings[-2:]
    assert "02-28.json is damaged" in damaged
    assert "02-27.json is of a newer format" in newer
