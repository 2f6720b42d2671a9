"""What a kill, a full disk, an open file or another run leaves of a folder being written."""

import errno
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from windows import Windows, is_private

from epihedge.base import files, locks
from epihedge.base.errors import InputError
from epihedge.base.files import require_writable_folder, staged_folder, write_atomically
from epihedge.base.scratch import private_folder

OLD = {"briefing.html": "old", "policy.npz": "old"}
IN_ORDER = ["briefing-2.json", "briefing-2.html", "policy.npz", "briefing.html"]
WRITER = """
import sys
from epihedge.base.files import staged_folder
with staged_folder(sys.argv[1]) as staging:
    (staging / "policy.npz").write_text("half")
    print(flush=True)
    input()
"""


@pytest.fixture
def folder(tmp_path):
    for name, text in OLD.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def contents(folder):
    return {path.name: path.is_file() and path.read_text() for path in folder.iterdir()}


@pytest.fixture
def windows(monkeypatch):
    return Windows(monkeypatch)


@pytest.fixture(params=["unix", "windows"])
def either_system(request):
    if request.param == "windows":
        request.getfixturevalue("windows")


def write(folder, names=IN_ORDER, outdated=()):
    with staged_folder(folder, lambda: outdated) as staging:
        for name in names:
            write_atomically(staging / name, "new")


def watch_moves(monkeypatch, folder, room=99):
    """Return the names as they arrive in the folder, which is full after `room` of them."""
    moved, replace = [], Path.replace

    def move(source, target):
        if target.parent == folder:
            if len(moved) == room:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            moved.append(target.name)
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", move)
    return moved


def test_new_names_arrive_first_and_a_page_after_its_data(folder, monkeypatch):
    moved = watch_moves(monkeypatch, folder)
    write(folder)
    assert moved == IN_ORDER
    assert contents(folder) == dict.fromkeys(IN_ORDER, "new")


@pytest.mark.parametrize("room", [0, 1])
def test_without_room_for_a_new_name_the_folder_stays_as_it_was(folder, monkeypatch, room):
    watch_moves(monkeypatch, folder, room)
    with pytest.raises(InputError, match="No space left"):
        write(folder)
    assert contents(folder) == OLD


def test_a_failed_write_names_the_folder_and_not_the_scratch(folder):
    with pytest.raises(InputError, match="Cannot write to") as caught:
        write(folder, ["x" * 300])
    assert repr(str(folder)) in str(caught.value)


@pytest.mark.usefixtures("either_system")
@pytest.mark.parametrize("clear", [require_writable_folder, lambda folder: write(folder, [])])
def test_a_folder_is_freed_and_cleared_once_its_writer_is_killed(folder, clear, monkeypatch):
    monkeypatch.setattr(files, "_LONGEST_WAIT_SECONDS", 0.1)
    command = [sys.executable, "-c", WRITER, folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        require_writable_folder(folder)
        with pytest.raises(InputError, match="Another run of Epihedge is still writing"):
            write(folder)
        assert len(list(folder.glob(".partial-*/policy.npz"))) == 1
        writer.kill()
    clear(folder)
    assert contents(folder) == OLD


def test_without_locks_only_an_old_scratch_folder_of_ours_is_cleared(folder, monkeypatch):
    monkeypatch.setattr(locks, "_lock", lambda _: None)
    for name in (".partial-download", ".partial-epihedge-old"):
        (folder / name).mkdir()
        os.utime(folder / name, (0, 0))
    with staged_folder(folder) as staging:
        require_writable_folder(folder)
        assert {each.name for each in folder.glob(".partial*")} == {
            ".partial-download",
            staging.name,
        }


@pytest.mark.usefixtures("either_system")
def test_runs_at_once_each_see_what_the_one_before_wrote(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "_POLL_SECONDS", 0.0005)

    def add_one(_):
        with staged_folder(tmp_path) as staging:
            write_atomically(staging / f"{len(list(tmp_path.glob('*.txt')))}.txt", "")

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add_one, range(60)))
    assert contents(tmp_path).keys() == {f"{number}.txt" for number in range(60)}


@pytest.mark.skipif(sys.platform == "win32", reason="Windows deletes no open file")
def test_a_lock_on_a_file_that_was_just_deleted_does_not_count(tmp_path, monkeypatch):
    lock, calls = locks._lock, []

    def late(descriptor):
        if not calls:
            (tmp_path / locks.LOCK_FILE).unlink()
        calls.append(descriptor)
        return lock(descriptor)

    monkeypatch.setattr(locks, "_lock", late)
    with (
        locks.writing_alone(tmp_path, 5),
        pytest.raises(locks.BusyError),
        locks.writing_alone(tmp_path, 0),
    ):
        pass


@pytest.mark.parametrize("has_links", [True, False])
@pytest.mark.parametrize("opened_midway", [False, True])
@pytest.mark.parametrize("held", [*OLD, "stale.csv"])
def test_an_open_file_leaves_the_folder_as_it_was(
    folder, windows, monkeypatch, held, opened_midway, has_links
):
    (folder / "stale.csv").write_text("old")
    before = contents(folder)
    windows.held.add(folder / held)
    if opened_midway:
        monkeypatch.setattr("epihedge.base.replacing.require_replaceable", lambda _: None)
    if not has_links:
        monkeypatch.setattr(os, "link", lambda *_: (folder / "no links here").stat())
    with pytest.raises(InputError, match=r"open in another program.*Close it") as caught:
        write(folder, outdated=["stale.csv"])
    assert repr(str(folder / held)) in str(caught.value)
    assert contents(folder) == before
    windows.held.clear()
    write(folder, outdated=["stale.csv"])
    assert contents(folder) == dict.fromkeys(IN_ORDER, "new")


def test_a_single_open_file_is_named_and_one_that_is_soon_closed_is_waited_for(
    folder, windows, monkeypatch
):
    windows.held.add(file := folder / "policy.npz")
    with pytest.raises(InputError, match=r"policy\.npz': it is open"):
        write_atomically(file, "new")
    assert contents(folder) == OLD
    monkeypatch.setattr("time.sleep", lambda _: windows.held.clear())
    write_atomically(file, "new")
    assert file.read_text() == "new"


@pytest.mark.parametrize("moves", range(4))
def test_an_interrupt_between_two_files_is_undone(folder, monkeypatch, moves):
    replace, left = Path.replace, iter(range(moves, -99, -1))

    def move(source, target):
        if target.parent == folder and next(left) == 0:
            raise KeyboardInterrupt
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", move)
    with pytest.raises(KeyboardInterrupt):
        write(folder)
    assert contents(folder) == OLD


def test_a_folder_with_the_name_of_a_file_is_left_alone(folder):
    (folder / "briefing-2.html").mkdir()
    with pytest.raises(InputError, match=r"briefing-2\.html' is a folder"):
        write(folder)
    assert contents(folder) == OLD | {"briefing-2.html": False}


@pytest.mark.skipif(sys.platform == "win32", reason="Windows shows no mode")
def test_results_are_not_made_in_a_private_folder_but_temporary_files_are(tmp_path):
    before = os.umask(0o022)
    try:
        with staged_folder(tmp_path) as staging, private_folder() as private:
            assert is_private(private) and not is_private(staging)
    finally:
        os.umask(before)
    assert not private.exists()


@pytest.mark.parametrize(
    "action", [require_writable_folder, write, lambda folder: write_atomically(folder / "a", "")]
)
def test_a_folder_that_cannot_be_written_is_refused_at_once(folder, windows, action):
    windows.refuse(lambda path: path.parent == folder)
    with pytest.raises(InputError, match=r"Permission denied\. Choose another place"):
        action(folder)
