"""An old path works however a program reaches it, and only the benchmarks use one."""

import ast
import pickle
import subprocess
import sys
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path
from pkgutil import resolve_name as resolve

import pytest

from infra import moved
from infra.moved import MOVED, RENAMED
from tests.released.surface import HERE, PACKAGES, is_module, read_listing
from tests.support import ROOT

OLD_NAMES = [
    (module, name) for module, names in RENAMED.items() for name in names if "." not in name
]


def test_a_moved_module_is_the_same_module_at_its_released_path():
    for old, new in MOVED.items():
        package, _, name = old.rpartition(".")
        assert import_module(old) is import_module(new) is getattr(import_module(package), name)
        assert import_module(old).__spec__.name == new


def test_a_pickle_that_names_an_old_path_loads():
    for module, name in OLD_NAMES:
        for path in (module, *(old for old, new in MOVED.items() if new == module)):
            by_name = f"c{path}\n{name}\n.".encode()
            assert pickle.loads(by_name) is resolve(RENAMED[module][name])


@pytest.mark.parametrize(
    "program",
    [
        "import processors; found = processors.options.widths",
        "import processors; found = processors.ticks.sweep.Sweep",
        "import streams; found = streams.headers",
        "import tapewatch.readers; found = tapewatch.readers.taq",
        "import processors.options.widths as found",
        "from processors import board as found",
        "from processors.options import widths as found",
        "from processors.ticks import sweep as found",
        "from processors.ticks.sweep import *; found = Sweep",
        "from processors.rulebook import Rulebook as found",
        "import pickle; found = pickle.loads(b'cprocessors.ticks.sweep\\nSweep\\n.')",
    ],
)
def test_an_old_path_works_as_the_first_import_of_a_program(program):
    check = "import inspect; print(inspect.getfile(found))"
    printed = subprocess.check_output([sys.executable, "-c", f"{program}; {check}"], cwd=ROOT)
    assert Path(printed.decode().strip()).is_relative_to(ROOT)


def test_the_line_of_a_package_covers_its_submodules_without_loading_them_twice(monkeypatch):
    monkeypatch.setitem(moved.MOVED, "infra.broker", "infra.kafka")
    try:
        assert import_module("infra.broker.jars") is import_module("infra.kafka.jars")
        with pytest.raises(ModuleNotFoundError, match=r"infra\.broker\.nothing"):
            import_module("infra.broker.nothing")
    finally:
        del sys.modules["infra.broker"], sys.modules["infra.broker.jars"]
        del sys.modules["infra"].broker


def imported_by(path):
    """Each module and name that a file imports, as a dotted path."""
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{each.name}" for each in node.names)


def test_no_file_imports_an_old_path_or_name():
    old = tuple(f"{path}." for path in (*MOVED, *map(".".join, OLD_NAMES)))
    found = [
        f"{path.relative_to(ROOT)}: {name}"
        for folder in (*PACKAGES, "examples", "tests")
        for path in (ROOT / folder).rglob("*.py")
        if path.parent != HERE
        for name in imported_by(path)
        if f"{name}.".startswith(old)
    ]
    assert found == []


def test_the_benchmarks_import_only_what_the_second_release_had():
    """`python -m benchmarks --against` runs them on that release."""
    released = set()
    for listing in HERE.glob("1.0.0-*.txt"):
        for module, lines in read_listing(listing).items():
            released |= {module, *(f"{module}.{line.partition('(')[0]}" for line in lines)}
    never_compared = ("growth", "shapes", "late_facts", "delivery")
    paths = (x for x in (ROOT / "benchmarks").glob("*.py") if x.stem not in never_compared)
    imported = {name for path in paths for name in imported_by(path)}
    assert sorted(filter(is_module, imported - released)) == []
