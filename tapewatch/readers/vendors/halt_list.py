"""NYSE's list of trading halts, which covers every listing market."""

import dataclasses
import datetime as dt
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from msgspec.structs import replace

from schemas.columns import ORIGIN, to_batch, to_events
from schemas.events.reference import Instrument, Status
from schemas.record import Event
from schemas.times import END_OF_TIME, LATEST, Time, at, date_of
from tapewatch.readers.source import Chunk, Facts
from tapewatch.readers.tables import Format, Layout, TableSource, column_key
from tapewatch.readers.values import clocks
from tapewatch.readers.values.rows import Ints, Rows, checked
from tapewatch.readers.values.spelling import shown, ticker

HALTS = Layout(
    "NYSE's list of halts",
    {
        "halt_date": ("Halt Date",),
        "halt_time": ("Halt Time",),
        "symbol": ("Symbol",),
        "venue": ("Exchange",),
        "resume_date": ("Resume Date", "Resumption Date"),
        "resume_time": ("NYSE Resume Time", "Resume Time", "Resumption Time"),
    },
    {"reason": ("Reason",)},
    ("Halt Time",),
)
_VENUES = {
    "nyse": "N",
    "nyseamerican": "A",
    "nysemkt": "A",
    "nysearca": "P",
    "nysetexas": "M",
    "nysechicago": "M",
    "nasdaq": "Q",
    "cboe": "Z",
    "cboebzx": "Z",
    "bats": "Z",
    "iex": "V",
    "ltse": "L",
}
_OPERATIONAL = ("imbalance", "equipment", "operational", "subpenny")
_PAUSES = ("luld", "pause")


class _Halt(NamedTuple):
    status: Status
    """The status with which it began."""
    ends: Time
    """END_OF_TIME if the list gives no resumption."""
    origin: int


class HaltList(TableSource):
    def chunks(self, blocks: Iterator[Rows]) -> Iterator[Chunk]:
        """Halts may overlap in any rows, so the statuses come once the whole list is read."""
        by_place: dict[tuple[str, str], list[_Halt]] = {}
        for rows in blocks:
            began = _times(rows, "halt")
            # A halt that goes on has no time, or words such as "See Subsequent Halt".
            ended = rows.each_int("resume_time", lambda text: int(":" in text)) == 1
            resumed = np.full(len(rows), END_OF_TIME)
            resumed[ended] = _times(rows.where(ended), "resume")
            rows.fail(resumed < began, "the resumption is before the halt")
            rows.fail(ended & (resumed >= LATEST), "the resumption is after the year 2099")
            columns = {
                "time": began,
                "symbol": rows.each("symbol", ticker, pa.string()),
                "venue": rows.each("venue", _venue, pa.string()),
                "state": rows.each("reason", _state, pa.string()),
                "pause": rows.each_int("reason", _is_pause) == 1,
            }
            ends = dict(zip(rows.origins.tolist(), resumed.tolist(), strict=True))
            chunk = rows.chunk({Status: rows.table(Status, columns)})
            if (halts := chunk.batch.get(Status)) is not None:
                origins = halts[ORIGIN].to_pylist()
                for status, origin in zip(to_events(Status, halts), origins, strict=True):
                    assert isinstance(status, Status)
                    own = by_place.setdefault((status.symbol, status.venue), [])
                    own.append(_Halt(status, ends[origin], origin))
            yield chunk._replace(batch={})
        statuses = [each for halts in by_place.values() for each in _statuses(halts)]
        events = [*statuses, *_listings(by_place.values()).items()]
        batch, _ = checked(to_batch((each for each, _ in events), (at for _, at in events)))
        yield Chunk(batch, [], 1.0)

    def facts(self) -> Facts:
        note = "The exchange that it names is taken as the stock's primary market."
        return self.described("none", note)


def _times(rows: Rows, what: str) -> Ints:
    names = {"date": f"{what}_date", "time": f"{what}_time"}
    columns = {name: rows.columns[own] for name, own in names.items()}
    labels = {name: rows.labels[own] for name, own in names.items()}
    return clocks.times(dataclasses.replace(rows, columns=columns, labels=labels))


def _statuses(halts: list[_Halt]) -> Iterable[tuple[Event, int]]:
    """One stock's statuses, each with its row. Trading resumes only when every halt has ended."""
    steps = [(halt.status.time, True, halt) for halt in halts]
    steps += [(halt.ends, False, halt) for halt in halts if halt.ends != END_OF_TIME]
    current: list[_Halt] = []
    last_at: dict[Time, tuple[Event, int]] = {}
    for time, begins, halt in sorted(steps, key=lambda step: (step[0], not step[1])):
        # A pause with no resumption ends at the close, so it holds nothing on a later day.
        current = [each for each in current if not _has_lapsed(each, time)]
        if begins:
            current.append(halt)
        else:
            # An earlier halt with no resumption of its own ends with the one that followed it.
            current = [each for each in current if each is not halt and not _leads_to(each, halt)]
        holding = max((each.status for each in current), key=_weight, default=None)
        status = holding or replace(halt.status, state="open", pause=False)
        last_at[time] = replace(status, time=time), halt.origin
    return last_at.values()


def _leads_to(earlier: _Halt, later: _Halt) -> bool:
    return earlier.ends == END_OF_TIME and earlier.status.time <= later.status.time


def _has_lapsed(halt: _Halt, now: Time) -> bool:
    is_later_day = date_of(now) > date_of(halt.status.time)
    return halt.status.pause and halt.ends == END_OF_TIME and is_later_day


def _weight(status: Status) -> tuple[bool, bool]:
    """A halt outranks a pause, and a pause outranks a venue's own trouble."""
    return status.state == "halted", not status.pause


def _listings(stocks: Iterable[list[_Halt]]) -> dict[Event, int]:
    """Names each halted stock's primary market, from the start of the halt's day."""
    return {
        Instrument(
            at(date_of(status.time), dt.time()), status.symbol, "", status.venue, inferred=True
        ): origin
        for halts in stocks
        for status, _, origin in halts
    }


def _is_pause(reason: str) -> int:
    return int(any(word in column_key(reason) for word in _PAUSES))


def _venue(text: str) -> str:
    if (venue := _VENUES.get(column_key(text))) is None:
        raise ValueError(f"{shown(text)} is not a listing market that is known here")
    return venue


def _state(reason: str) -> str:
    is_operational = any(word in column_key(reason) for word in _OPERATIONAL)
    return "out_of_service" if is_operational else "halted"


FORMATS = [Format(HALTS, HaltList)]
