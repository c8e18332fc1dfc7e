"""What a person touches: the command line, file readers, the simulator and the console.

Programs may rely on `__all__` of this module, of `tapewatch.rules` and of `tapewatch.testing`.
Every other module is internal, though the names of the first two releases keep working.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tapewatch._siblings import import_siblings

if TYPE_CHECKING:
    from tapewatch.research import IncompleteInput, InputError, Tables, check

__all__ = ["IncompleteInput", "InputError", "Tables", "check"]
__version__ = "1.1.0"


def __getattr__(name: str) -> Any:
    """Loaded on first use, so that `--help` need not wait for Arrow."""
    if name not in __all__:
        raise AttributeError(f"module 'tapewatch' has no attribute {name!r}")
    return getattr(import_module("tapewatch.research"), name)


import_siblings()

# This import comes last because it would fail obscurely if another `infra` hid ours.
from infra.moved import keep_old_paths  # noqa: E402

keep_old_paths(__name__)
