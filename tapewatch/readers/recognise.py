"""Telling what each file is."""

import json
from collections.abc import Iterator, Sequence
from decimal import Decimal
from pathlib import Path

from schemas.checks import Refusal, check
from schemas.columns import to_batch
from schemas.native import event_from_native
from tapewatch.readers.options import ReadOptions
from tapewatch.readers.source import Chunk, Source


class _JsonLines(Source):
    def __init__(self, path: Path) -> None:
        self.name, self.paths = str(path), (path,)

    def read(self) -> Iterator[Chunk]:
        events, origins, refusals = [], [], []
        for number, line in enumerate(self.paths[0].read_bytes().splitlines(), 1):
            try:
                events.append(event_from_native(json.loads(line, parse_float=Decimal)))
                origins.append(number)
            except ValueError as error:
                refusals.append(Refusal(number, str(error), line))
        batch = {}
        for event_type, table in to_batch(events, origins).items():
            batch[event_type], refused = check(event_type, table)
            refusals += refused
        yield Chunk(batch, refusals, 1.0)


def recognise_all(paths: Sequence[Path], options: ReadOptions) -> list[Source]:
    return [_JsonLines(path) for path in sorted(set(paths))]
