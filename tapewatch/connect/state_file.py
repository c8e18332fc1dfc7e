"""How far a connector has come, in a file that outlasts the process."""

import fcntl
import json
import os
import re
from pathlib import Path
from typing import Any, Self

from infra.errors import Fatal


class StateFile:
    """A JSON file, locked so that only one connector uses it at a time."""

    def __init__(self, folder: Path, name: str) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._path = folder / (re.sub(r"[^\w.-]", "_", name) + ".json")
        self._lock = self._path.with_suffix(".lock").open("w")
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self.values: dict[str, Any] = dict(json.loads(self._path.read_bytes()))
        except FileNotFoundError:
            self.values = {}
        except BlockingIOError:
            self._lock.close()
            raise Fatal(f"another connector is using {self._path}") from None
        except (ValueError, TypeError) as error:
            self._lock.close()
            raise Fatal(f"{self._path} is damaged ({error}). Mend it, or remove it") from None

    def save(self, **changes: Any) -> None:
        """Block until the changes are on disk. A crash leaves either the old file or the new."""
        if self.values | changes == self.values:
            return
        self.values |= changes
        draft = self._path.with_suffix(".draft")
        with draft.open("w") as file:
            json.dump(self.values, file)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self._path)
        folder = os.open(self._path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._lock.close()
