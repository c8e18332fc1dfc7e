"""Imports Tapewatch's other top-level packages, whose names a user's own files may also have."""

import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

_SIBLINGS = ("infra", "processors", "schemas", "streams")


def import_siblings() -> None:
    """Raises an `ImportError` that names each file or folder that hides one of the packages.

    They are imported at once, so that a later change of folder or of `sys.path` cannot hide them.
    """
    ours = Path(__file__).parents[1]
    faults = [
        f"{found} hides Tapewatch's own package {name!r}."
        for name in _SIBLINGS
        if (found := _location(name)) and not _is_same(found, ours / name)
    ]
    if faults:
        remedy = (
            "Rename what hides it, or start Python in another folder. If it lies elsewhere, take"
            " its folder off PYTHONPATH or give Tapewatch a virtual environment of its own."
        )
        raise ImportError(" ".join([*faults, remedy]), name="tapewatch")
    for name in _SIBLINGS:
        import_module(name)


def _location(name: str) -> str | None:
    """The folder or file that `import name` would give, found without running it."""
    if module := sys.modules.get(name):
        folders, file = getattr(module, "__path__", None), getattr(module, "__file__", None)
        return next(iter(folders or ()), file or repr(module))
    if spec := find_spec(name):
        return next(iter(spec.submodule_search_locations or ()), spec.origin)
    return None


def _is_same(found: str, ours: Path) -> bool:
    return Path(found).resolve() == ours.resolve()
