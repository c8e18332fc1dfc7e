"""What a run has found but may not store yet, in a file of its scratch folder."""

import pickle
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple
from uuid import uuid4

import pyarrow as pa

from schemas.record import Record
from streams.outbound.writer import by_type
from tapewatch.batch.memory.context import Memory
from tapewatch.batch.results import Digest, digest_of
from tapewatch.evidence.not_kept import StockDay


class Entry(NamedTuple):
    tables: dict[type[Record], pa.Table]
    digest: Digest = Digest([], [], [])
    not_kept: Counter[StockDay] | None = None


class Spool:
    def __init__(self, folder: Path) -> None:
        self._path = folder / f"{uuid4().hex}.spool"
        self.tally: Counter[str] = Counter()
        """The tally of the part that was judged: see `Part.tally`."""
        self.memory: Memory | None = None
        self.on_own_events: set[str] = set()
        """With `memory`, the ids of the findings of mixed days that are on the files' events."""
        self.rows: Counter[type[Record]] = Counter()
        self._sizes: list[tuple[int, int]] = []

    def add(self, entry: Entry) -> None:
        self.rows.update({kind: len(table) for kind, table in entry.tables.items()})
        data = pickle.dumps(entry, pickle.HIGHEST_PROTOCOL)
        with self._path.open("ab") as file:
            self._sizes.append((file.write(pa.compress(data, "lz4")), len(data)))

    def add_records(self, records: Sequence[Record]) -> None:
        if records:
            self.add(Entry(by_type(records), digest_of(records)))

    def drain(self) -> Iterator[Entry]:
        if not self._sizes:
            return
        with self._path.open("rb") as file:
            self._path.unlink()
            for packed, whole in self._sizes:
                yield pickle.loads(pa.decompress(file.read(packed), whole, "lz4"))
