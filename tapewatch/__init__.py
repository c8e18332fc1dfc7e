"""What a person touches: the command line, file readers, the simulator and the console.

Programs use `tapewatch.check`, which `docs/python.md` describes.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from infra.moved import keep_old_paths

if TYPE_CHECKING:
    from tapewatch.research import IncompleteInput, InputError, Tables, check

__all__ = ["IncompleteInput", "InputError", "Tables", "check"]

keep_old_paths()


def __getattr__(name: str) -> Any:
    """Loaded on first use, so that `--help` need not wait for Arrow."""
    if name not in __all__:
        raise AttributeError(f"module 'tapewatch' has no attribute {name!r}")
    return getattr(import_module("tapewatch.research"), name)
