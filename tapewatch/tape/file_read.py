"""What one file gave, for the table `loads`."""

import datetime as dt
from dataclasses import dataclass, field
from hashlib import file_digest
from pathlib import Path

from schemas.columns import Batch
from schemas.events.tape import Quote, Trade
from tapewatch.evidence.not_kept import by_day


@dataclass
class FileRead:
    events: int = 0
    refused: int = 0
    days: set[dt.date] = field(default_factory=set)
    """The dates of the events that passed the filters."""
    has_ticks: bool = False

    def add(self, events: int, refused: int, chosen: Batch) -> None:
        self.events, self.refused = self.events + events, self.refused + refused
        self.has_ticks |= Quote in chosen or Trade in chosen
        self.days.update(day for x in chosen.values() for day, _ in by_day(x.select(["time"])))


def digest_of_file(path: Path) -> str:
    with path.open("rb") as file:
        return file_digest(file, "sha256").hexdigest()
