"""Tables with named columns, and the layouts that readers look for in them."""

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

from tapewatch.readers import limits
from tapewatch.readers.containers.unpack import Member
from tapewatch.readers.options import ReadOptions
from tapewatch.readers.source import Chunk, Facts, Source, UnreadableFile
from tapewatch.readers.values.roots import with_underlyings
from tapewatch.readers.values.rows import Rows
from tapewatch.readers.values.spelling import Spelling, date_in_name, plain


def column_key(name: str) -> str:
    """The name in a form that makes `Bid_Price`, `bid price` and `BidPrice` equal."""
    return re.sub(r"[\W_]+", "", plain(name).casefold())


class Table(ABC):
    member: Member
    header: list[str]
    spelling: Spelling
    fewest_fields = 0
    """If this is set, a row may stop after this many fields, and its other cells are empty."""

    @abstractmethod
    def rows(self, positions: Mapping[str, int], *, ragged: bool = False) -> Iterator[Rows]:
        """The columns at these positions. `ragged` lets rows differ in length after them."""

    @abstractmethod
    def describe(self) -> str:
        """How the table was saved, such as its compression, encoding and separator."""

    def holds_integers(self, position: int) -> bool:
        """Whether the file itself declares that the column holds integers."""
        return False

    def holds_lists(self, positions: Iterable[int]) -> None:  # noqa: B027
        """Declares columns in which `14,41` is a list of two codes, and not a decimal comma."""


@dataclass(frozen=True)
class Layout:
    """The columns of a format, each with the names that it goes by, best first."""

    title: str
    required: Mapping[str, Sequence[str]]
    optional: Mapping[str, Sequence[str]] = field(default_factory=dict)
    telltale: Sequence[str] = ()
    """If given, a header must also have one of these names, as the required ones are
    commonplace."""
    event_type: str | None = None
    """The type of every row, for a native table that has no `type` column."""
    header_for: Callable[[list[str]], list[str] | None] | None = None
    """Names the cells of a row in a format with no header, or gives None if the row does not
    fit."""
    unless: Sequence[str] = ()
    """A header with any of these names is of another format."""
    files: str = "*"
    """A glob pattern for the names of the files that the layout applies to."""

    def missing(self, keys: Sequence[str]) -> list[str] | None:
        """The required columns that a header lacks; None if it is of another format."""
        if self.header_for or any(column_key(name) in keys for name in self.unless):
            return None
        if self.telltale and not any(column_key(name) in keys for name in self.telltale):
            return None
        return [
            " or ".join(names)
            for names in self.required.values()
            if not any(column_key(name) in keys for name in names)
        ]

    def positions(self, table: Table) -> dict[str, int]:
        keys = [column_key(name) for name in table.header]
        found = {}
        for column, names in {**self.required, **self.optional}.items():
            key = next((key for key in map(column_key, names) if key in keys), None)
            if key is not None:
                found[column] = keys.index(key)
                if keys.count(key) > 1:
                    name = table.header[found[column]]
                    raise UnreadableFile(f"{table.member.name}: two columns are named {name!r}")
        return found


class TableSource(Source):
    """A reader of one layout, however the table was saved."""

    RAGGED: ClassVar[bool] = False
    is_native = False

    def __init__(self, table: Table, layout: Layout, options: ReadOptions) -> None:
        self.table, self.layout, self.options = table, layout, options
        self.name, self.paths = table.member.name, (table.member.path,)
        self.positions = layout.positions(table)
        member = table.member
        self.day = options.date or date_in_name(member.base_name) or date_in_name(member.path.name)
        """The day of rows that have no date of their own."""
        self.roots = dict(options.root)
        """The underlying of each option root, where a flag or a file of definitions states it."""
        self.infers_underlyings = True

    def read(self) -> Iterator[Chunk]:
        for chunk in limits.stop_floods(self.name, self.chunks(self._blocks())):
            batch = with_underlyings(chunk.batch, self.roots, self.infers_underlyings)
            yield chunk._replace(batch=batch)

    @abstractmethod
    def chunks(self, blocks: Iterator[Rows]) -> Iterator[Chunk]: ...

    def described(self, units: str, *notes: str) -> Facts:
        zone = self.table.spelling.zone.key
        return Facts(self.layout.title, self.table.describe(), zone, units, notes)

    def _blocks(self) -> Iterator[Rows]:
        unknown = self.unknown_codes = Counter[tuple[str, str]]()
        for rows in self.table.rows(self.positions, ragged=self.RAGGED):
            rows.unknown_codes = unknown
            yield rows


class Format(NamedTuple):
    layout: Layout
    reader: Callable[[Table, Layout, ReadOptions], Source]
