"""Keeps every released module and name importable, wherever it lies now.

The TOML file of each top-level package, in this folder, has two kinds of entry:

    [modules]
    "streams.task" = "streams.runtime.task"

makes the old path a second name of the same module, so that classes and patches are shared. The
line of a package covers each submodule that kept its name.

    [names."processors.rules.linkage.claims"]
    Grievance = "processors.rules.linkage.claims:Claims"

gives a module, known by its present path, a name that it no longer defines. If no such module
exists any more, an empty one is made to hold the names. A name whose job is gone points to a
wrapper in `tapewatch.released`. A key such as "Machine.process" gives a class a method.
Nothing is imported until a program asks for the old name.

`tests/released` lists the names that must be kept, and fails if one is lost.
"""

import sys
import tomllib
from functools import cached_property
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from pathlib import Path
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

_TABLES = [tomllib.loads(x.read_text("utf-8")) for x in Path(__file__).parent.glob("*.toml")]
MOVED: dict[str, str] = {old: new for x in _TABLES for old, new in x["modules"].items()}
RENAMED: dict[str, dict[str, str]] = {
    module: names for table in _TABLES for module, names in table.get("names", {}).items()
}


def _parents(path: str) -> list[str]:
    parts = path.split(".")
    return [".".join(parts[:length]) for length in range(1, len(parts))]


# These modules need a `__getattr__`, since they have an old name or hold an old submodule.
_WITH_OLD_NAMES = RENAMED.keys() | {
    MOVED.get(parent, parent) for path in (*MOVED, *RENAMED) for parent in _parents(path)
}


def _present_path(path: str) -> str | None:
    """Where the module of this old path lies, or None if the path is not an old one."""
    if path in MOVED:
        return MOVED[path]
    package, _, name = path.rpartition(".")
    if package and path not in _WITH_OLD_NAMES and (moved_to := _present_path(package)):
        return f"{moved_to}.{name}" if find_spec(f"{moved_to}.{name}") else None
    return None


class _OldPaths(MetaPathFinder):
    def find_spec(self, name: str, path: Any, target: object = None) -> ModuleSpec | None:
        if present_path := _present_path(name):
            return ModuleSpec(name, _Alias(present_path))
        # A top-level package gets its old names by calling `keep_old_paths`.
        if name not in _WITH_OLD_NAMES or "." not in name:
            return None
        spec = PathFinder.find_spec(name, path)
        # A folder that holds only stale bytecode has a spec, but no loader.
        if spec is None or spec.loader is None:
            return ModuleSpec(name, _WithOldNames(None), is_package=True)
        spec.loader = _WithOldNames(spec.loader)
        return spec


class _Alias(Loader):
    """Puts the module of the present path in the place of the one being imported."""

    def __init__(self, present_path: str) -> None:
        self._present_path = present_path

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(self._present_path)


class _WithOldNames(Loader):
    """Loads a module as usual, and then adds its old names."""

    def __init__(self, usual: Loader | None) -> None:
        self._usual = usual

    def exec_module(self, module: ModuleType) -> None:
        if self._usual and module.__spec__:
            module.__loader__ = module.__spec__.loader = self._usual
            self._usual.exec_module(module)
        _add_old_names(module)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._usual, name)


class _OldMethod:
    """Stands in a class for a method that is now a function elsewhere, imported at first use."""

    def __init__(self, target: str) -> None:
        self._target = target

    @cached_property
    def _function(self) -> Any:
        return resolve_name(self._target)

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        return self._function.__get__(instance, owner)


def _add_old_names(module: ModuleType) -> None:
    own_lookup = vars(module).get("__getattr__")
    entries = RENAMED.get(module.__name__, {})
    old_names = {name: target for name, target in entries.items() if "." not in name}
    for name in entries.keys() - old_names.keys():
        owner, _, method = name.partition(".")
        setattr(getattr(module, owner), method, _OldMethod(entries[name]))
    paths = [module.__name__, *(old for old, new in MOVED.items() if new == module.__name__)]

    def look_up(name: str) -> Any:
        if name in old_names:
            return resolve_name(old_names[name])
        if name == "__all__" and old_names:
            # Without this list, `from module import *` would leave out the old names.
            return [*(x for x in vars(module) if not x.startswith("_")), *old_names]
        for submodule in (f"{path}.{name}" for path in paths):
            if submodule in MOVED or submodule in _WITH_OLD_NAMES:
                return import_module(submodule)
        if own_lookup:
            return own_lookup(name)
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

    vars(module)["__getattr__"] = look_up


_OLD_PATHS = _OldPaths()


def keep_old_paths(package: str | None = None) -> None:
    """A top-level package calls this with its own name, as the last step of its import."""
    if _OLD_PATHS not in sys.meta_path:
        sys.meta_path.insert(0, _OLD_PATHS)
    if package:
        _add_old_names(sys.modules[package])
