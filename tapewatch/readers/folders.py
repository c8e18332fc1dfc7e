"""The files behind the paths that a user gives."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from tapewatch.readers.containers.unpack import is_hidden
from tapewatch.readers.source import UnreadableFile


def files_in(paths: Sequence[Path]) -> list[tuple[Path, bool]]:
    """Each file once, by its real path, and whether it was named rather than found in a folder."""
    paths_by_file: dict[str, list[Path]] = {}
    named = set()
    for path in paths:
        if not path.is_dir():
            named.add(os.path.realpath(path))
        for file in _walk(path) if path.is_dir() else [path]:
            paths_by_file.setdefault(os.path.realpath(file), []).append(file)
    return [(min(paths_by_file[real]), real in named) for real in sorted(paths_by_file)]


def _walk(folder: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise UnreadableFile(f"{error.filename}: {error.strerror}")

    seen = set()
    for parent, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        # A symbolic link may lead back to a folder that has been walked already.
        if (real := os.path.realpath(parent)) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not is_hidden((name,)))
        yield from (Path(parent, name) for name in names if not is_hidden((name,)))
