"""When cached kernels are reused, and what happens on a Numba that has changed."""

import errno
import os
import subprocess
import sys
import types
from pathlib import Path

import numba
import pytest
from numba.core import base, caching
from windows import Windows

from epihedge.compiled import kernels, numba_support, sources
from epihedge.compiled.caching import explain_no_cache

KERNELS = """
from epihedge.compiled.kernels import kernel
from toy.derived import SCALE

@kernel
def scaled(number):
    return SCALE * number
"""


def write(package, **modules):
    for name, source in modules.items():
        path = package / f"{name.replace('_in_', '/')}.py"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(source)


@pytest.mark.slow
def test_a_kernel_is_compiled_again_only_when_something_that_it_imports_changes(tmp_path):
    def run():
        script = "from toy.kernels import scaled as s; print(s(1), len(s.stats.cache_hits))"
        path = os.pathsep.join([str(tmp_path), *sys.path])
        environment = os.environ | {"PYTHONPATH": path, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output([sys.executable, "-c", script], env=environment).split()

    package, derived = tmp_path / "toy", "from toy.numbers import BASE\nSCALE = 2 * BASE"
    write(package, __init__="", kernels=KERNELS, derived=derived, numbers="BASE = 3", reader="")
    assert run() == [b"6", b"0"]
    write(package, reader="from toy import kernels")
    assert run() == [b"6", b"1"]
    write(package, numbers="BASE = 40")
    assert run() == [b"80", b"0"]


@pytest.mark.parametrize(
    "statement",
    [
        "from toy.part.numbers import BASE",
        "from toy.part import numbers as other",
        "from toy.part import (\n    nothing,  # (yet)\n    numbers,\n)",
        "from toy.part import nothing, \\\n    numbers",
        "import os, toy.part.numbers",
        "from .part.numbers import BASE",
        "from .part import numbers",
        "from toy.passing import BASE",
        "def later():\n    from toy.part import numbers",
    ],
)
def test_every_form_of_import_is_followed(tmp_path, monkeypatch, statement):
    marks = set()
    for value in 1, 2:
        package = tmp_path / str(value)
        write(package, kernels=statement, part_in___init__="", part_in_numbers=f"BASE = {value}")
        write(package, passing_in___init__="from ..part.numbers import BASE")
        monkeypatch.setitem(sys.modules, "toy", types.SimpleNamespace(__path__=[package]))
        sources._file_of.cache_clear()
        marks.add(sources.fingerprint("toy.kernels", str(package / "kernels.py")))
    assert len(marks) == 2


def test_a_numba_without_an_internal_that_we_use_is_refused(monkeypatch):
    monkeypatch.delattr(base.BaseContext, "make_array")
    with pytest.raises(ImportError, match=rf"Numba {numba.__version__} has no .*make_array.*pip"):
        numba_support.require_internals()


def test_kernels_are_not_cached_if_numba_would_confuse_their_versions(monkeypatch):
    assert kernels.kernel(lambda: 1).stats.cache_path is not None
    monkeypatch.setattr(caching.CacheImpl, "get_filename_base", lambda *_: "one name for all")
    uncached = kernels.kernel(lambda: 2)
    assert uncached.stats.cache_path is None
    assert uncached() == 2


@pytest.fixture
def places(tmp_path, monkeypatch, caplog):
    """Return Numba's first and last choice of a cache. Its second is beside this file."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "first"))
    last = types.SimpleNamespace(user_cache_dir=str(tmp_path / "last"))
    monkeypatch.setattr(caching, "AppDirs", lambda **_: last)
    caplog.set_level("INFO", "epihedge")
    explain_no_cache.cache_clear()
    return tmp_path / "first", tmp_path / "last"


@pytest.mark.parametrize("fault", ["denied", "too long"])
def test_a_cache_that_takes_no_file_is_passed_over(places, monkeypatch, fault):
    def is_refused(path):
        is_cache = path.parent.name == "__pycache__" or path.parent.parent == places[0]
        return is_cache and (fault == "denied" or len(path.name) > 60)

    Windows(monkeypatch).refuse(is_refused, errno.EACCES if fault == "denied" else errno.ENOENT)
    assert (three := kernels.kernel(lambda: 3))() == 3
    assert list(Path(three.stats.cache_path).glob("*.nbc")) == list(places[1].rglob("*.nbc")) != []


def test_the_trial_file_has_a_name_as_long_as_any_of_numbas(places, monkeypatch):
    names, replace = [], os.replace
    monkeypatch.setattr(os, "replace", lambda *paths: names.append(paths[0]) or replace(*paths))
    trials = []
    monkeypatch.setattr("epihedge.compiled.caching.try_writing", lambda _, n: trials.append(n))
    kernels.kernel(lambda: 4)()
    assert 0 <= trials[0] - max(len(Path(name).name) for name in names) <= 12


@pytest.mark.parametrize("from_the_start", [True, False])
def test_kernels_run_without_any_cache(places, monkeypatch, caplog, from_the_start):
    def fill_the_disk():
        Windows(monkeypatch).refuse(lambda path: path.name.startswith("."), errno.ENOSPC)

    if from_the_start:
        fill_the_disk()
    five = kernels.kernel(lambda: 5)
    if not from_the_start:
        fill_the_disk()
    assert five() == 5
    assert caplog.text.count("NUMBA_CACHE_DIR") == 1
