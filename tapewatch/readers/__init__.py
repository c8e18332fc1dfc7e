"""Reads users' files as batches of events.

`recognise` tells what each file is, and gives a `Source` for it. `containers` undoes the way in
which a file was saved (zip, CSV, Parquet), `values` reads its cells (numbers, times, codes), and
`native`, `vendors` and `fix` know what the columns mean. `rebuilt` works out the events that a
vendor gives only indirectly.
"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from tapewatch.readers.options import ReadOptions

if TYPE_CHECKING:
    from tapewatch.readers.source import Source

__all__ = ["ReadOptions", "open_sources"]


def open_sources(paths: Sequence[Path], options: ReadOptions) -> list[Source]:
    """Recognise files and folders by content. The order does not depend on that of `paths`.

    Raises UnreadableFile.
    """
    # Imported here so that `--help`, which needs only the options, does not load Arrow.
    from tapewatch.readers.recognise import recognise_all

    return recognise_all(paths, options)
