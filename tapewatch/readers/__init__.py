"""Users' files as batches of events."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from tapewatch.readers.options import ReadOptions

if TYPE_CHECKING:
    from tapewatch.readers.source import Source

__all__ = ["ReadOptions", "open_sources"]


def open_sources(paths: Sequence[Path], options: ReadOptions) -> list["Source"]:
    """Recognise files and folders by content. The order does not depend on that of `paths`.

    Raises UnreadableFile.
    """
    # Imported here so that `--help`, which needs only the options, does not load Arrow.
    from tapewatch.readers.recognise import recognise_all

    return recognise_all(paths, options)
