"""No file of the package imports itself through others, in a function or for types."""

import ast
import subprocess
import sys
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import epihedge


def imports_in(package):
    """Map each module under a folder to those of them that it imports, wherever it does so."""
    files = {
        ".".join(file.relative_to(package.parent).with_suffix("").parts): file
        for file in package.rglob("*.py")
    }
    modules = {name.removesuffix(".__init__"): name for name in files}
    graph = {module: set() for module in modules}
    for module, name in modules.items():
        for node in ast.walk(ast.parse(files[name].read_text("utf-8"))):
            if isinstance(node, ast.Import):
                graph[module] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                above = name.split(".")[: -node.level] if node.level else []
                origin = ".".join(filter(None, [*above, node.module]))
                named = (f"{origin}.{alias.name}" for alias in node.names)
                graph[module] |= {each if each in modules else origin for each in named}
    return {module: imported & modules.keys() for module, imported in graph.items()}


def circle_in(package):
    try:
        TopologicalSorter(imports_in(package)).prepare()
    except CycleError as error:
        return error.args[1][::-1]
    return []


def test_the_package_has_no_circle_of_imports():
    assert circle_in(Path(epihedge.__file__).parent) == []


@pytest.mark.parametrize(
    ("source", "circle"),
    [
        ("import os", set()),
        ("def f():\n    import top.a", {"top.a", "top.b"}),
        ("if TYPE_CHECKING:\n    from top.a import A", {"top.a", "top.b"}),
        ("from . import a", {"top.a", "top.b"}),
        ("from top import A", {"top", "top.a", "top.b"}),
    ],
)
def test_each_kind_of_import_counts(tmp_path, source, circle):
    (package := tmp_path / "top").mkdir()
    for name, text in {
        "__init__": "from .a import A",
        "a": "from top import b",
        "b": source,
    }.items():
        (package / f"{name}.py").write_text(text)
    assert set(circle_in(package)) == circle


def test_every_preset_is_checked_without_numpy():
    code = (
        "import sys; from epihedge.models.loading import PRESETS, load_scenario;"
        "list(map(load_scenario, PRESETS)); print(*sys.modules)"
    )
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "epihedge.models.outbreak.scenario" in modules and "numpy" not in modules


@pytest.mark.slow
def test_tracking_needs_none_of_scipys_slow_modules():
    code = "import sys, epihedge; epihedge.track(None, sys.argv[1]).daily; print(*sys.modules)"
    command = [sys.executable, "-c", code, Path(__file__).parents[1] / "examples" / "region.toml"]
    subprocess.check_output(command)  # To compile the kernels does need them.
    modules = subprocess.check_output(command, text=True).split()
    assert "epihedge.tracking.kalman.filter" in modules
    assert not {"scipy.linalg", "scipy.special", "scipy.sparse", "scipy.ndimage"} & {*modules}
