"""Keeps every released module and name importable, wherever it lies now.

The TOML file of each top-level package, in this folder, has two kinds of entry:

    [modules]
    "streams.task" = "streams.runtime.task"

makes the old path a second name of the same module, so that classes and patches are shared.

    [names."processors.rules.linkage.claims"]
    Grievance = "processors.rules.linkage.claims:Claims"

gives a module, known by its present path, a name that it no longer defines. If no such module
exists any more, an empty one is made to hold the names. A name whose job is gone points to a
wrapper in `tapewatch.released`. Nothing is imported until a program asks for the old name.
"""

import sys
import tomllib
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

_TABLES = [tomllib.loads(x.read_text("utf-8")) for x in Path(__file__).parent.glob("*.toml")]
MOVED: dict[str, str] = {old: new for x in _TABLES for old, new in x["modules"].items()}
RENAMED: dict[str, dict[str, str]] = {
    module: names for table in _TABLES for module, names in table.get("names", {}).items()
}
_WITH_OLD_NAMES = RENAMED.keys() | {old.rpartition(".")[0] for old in (*MOVED, *RENAMED)}


class _OldPaths(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Any, target: object = None) -> ModuleSpec | None:
        if name in MOVED:
            return ModuleSpec(name, self)
        if name not in _WITH_OLD_NAMES:
            return None
        spec = PathFinder.find_spec(name, path)
        # A folder that holds only stale bytecode has a spec, but no loader.
        if spec is None or spec.loader is None:
            return ModuleSpec(name, _WithOldNames(None), is_package=True)
        spec.loader = _WithOldNames(spec.loader)
        return spec

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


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


def _add_old_names(module: ModuleType) -> None:
    own_lookup = vars(module).get("__getattr__")

    def look_up(name: str) -> Any:
        if target := RENAMED.get(module.__name__, {}).get(name):
            return resolve_name(target)
        if (path := f"{module.__name__}.{name}") in MOVED:
            return import_module(path)
        if own_lookup:
            return own_lookup(name)
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

    vars(module)["__getattr__"] = look_up


_OLD_PATHS = _OldPaths()


def keep_old_paths() -> None:
    """Each top-level package calls this as it is imported."""
    if _OLD_PATHS not in sys.meta_path:
        sys.meta_path.insert(0, _OLD_PATHS)
