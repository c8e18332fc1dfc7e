"""What every reader offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from schemas.checks import Refusal
from schemas.columns import Batch


class UnreadableFile(Exception):
    """The file cannot be read, or not without a guess. The message has its name, cause and fix."""


class NotMarketData(UnreadableFile):
    """Nothing in the file looks like events. In a folder it is passed over with a warning."""


class UnknownLayout(NotMarketData):
    """The file looks like market data of no known format, so a run that skips it is incomplete."""


class NotBySymbol(Exception):
    """A file that seemed sorted by underlying is not. The caller must start again and sort."""


class Chunk(NamedTuple):
    """Some rows of a file. Origins are line numbers from 1, or record numbers in a binary file.

    The batch has passed `schemas.checks.check`. Its events may be in any order of time; those of
    one instant and topic take effect in the order of their origins.
    """

    batch: Batch
    refusals: list[Refusal]
    progress: float
    """How much of the file has been read, from 0 to 1."""


class Facts(NamedTuple):
    """How a file was understood, in the words that `tapewatch inspect` prints."""

    format: str
    saved_as: str
    time_zone: str
    units: str
    notes: tuple[str, ...] = ()


class Source(ABC):
    """A file whose format has been recognised."""

    name: str
    """The file's name, as messages and dead letters show it."""
    paths: tuple[Path, ...]
    """The files on disk that it reads."""
    by_symbol = False
    """Set while the file is taken to be in order of underlying. Rows that a reader holds back
    must then come out before those of a later underlying."""
    is_native = True
    """False for a vendor's file, whose trade ids are numbers that different trades may share."""
    is_numbered = False
    """True if its events have their `seq` already, as those of the store do."""
    owners: Mapping[str, str] = {}
    """By account, the owner of those orders and fills that the file gives none."""
    unknown_codes: Mapping[tuple[str, str], int] = {}
    """The latest `read`'s count of rows with each unknown code, keyed as ("exchange", "Z9")."""

    @abstractmethod
    def read(self) -> Iterator[Chunk]:
        """Yields every row, in bounded memory.

        A bad row becomes a refusal in its chunk. A bad file raises UnreadableFile.
        """

    def facts(self) -> Facts:
        return Facts(type(self).__name__, "", "", "")
