"""What a kill or a full disk leaves of a folder that is being written."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest

from epihedge.base import files
from epihedge.base.errors import InputError
from epihedge.base.files import require_writable_folder, staged_folder, write_atomically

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


def write(folder, names=IN_ORDER):
    with staged_folder(folder) as staging:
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


@pytest.mark.skipif(sys.platform == "win32", reason="Windows goes by age")
@pytest.mark.parametrize("clear", [require_writable_folder, lambda folder: write(folder, [])])
def test_a_scratch_folder_is_cleared_once_its_writer_is_killed(folder, clear):
    command = [sys.executable, "-c", WRITER, folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        clear(folder)
        assert len(list(folder.glob(".partial-*/policy.npz"))) == 1
        writer.kill()
    clear(folder)
    assert contents(folder) == OLD


def test_without_locks_only_an_old_scratch_folder_of_ours_is_cleared(folder, monkeypatch):
    monkeypatch.setattr(files, "_take", lambda _: False)
    for name in (".partial-download", ".partial-epihedge-old"):
        (folder / name).mkdir()
        os.utime(folder / name, (0, 0))
    with staged_folder(folder) as staging:
        require_writable_folder(folder)
        assert contents(folder).keys() - OLD == {".partial-download", staging.name}
