"""NYSE's list of trading halts, which covers every listing market."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import replace

import pyarrow as pa

from schemas.columns import ORIGIN, Batch, concat, to_batch
from schemas.events.reference import Instrument, Status
from schemas.times import EARLIEST, LATEST, at, date_of
from tapewatch.readers.source import Chunk, Facts
from tapewatch.readers.tables import Format, Layout, TableSource, column_key
from tapewatch.readers.values import clocks
from tapewatch.readers.values.rows import Ints, Rows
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


class HaltList(TableSource):
    def chunks(self, blocks: Iterator[Rows]) -> Iterator[Chunk]:
        for rows in blocks:
            began = _times(rows, "halt")
            # A halt that goes on has no time, or words such as "See Subsequent Halt".
            ended = rows.each_int("resume_time", lambda text: int(":" in text)) == 1
            resumed = began.copy()
            resumed[ended] = _times(rows.where(ended), "resume")
            rows.fail(resumed < began, "the resumption is before the halt")
            names = {
                "symbol": rows.each("symbol", ticker, pa.string()),
                "venue": rows.each("venue", _venue, pa.string()),
            }
            states = rows.each("reason", _state, pa.string())
            halts = rows.table(Status, names | {"time": began, "state": states})
            ends = rows.table(Status, names | {"time": resumed, "state": "open"})
            parts: list[Batch] = [
                {Status: halts},
                {Status: ends.filter(ended[rows.sound()])},
                _listings(halts),
            ]
            yield rows.chunk(concat(parts))

    def facts(self) -> Facts:
        note = "The exchange that it names is taken as the stock's primary market."
        return self.described("none", note)


def _times(rows: Rows, what: str) -> Ints:
    names = {"date": f"{what}_date", "time": f"{what}_time"}
    columns = {name: rows.columns[own] for name, own in names.items()}
    labels = {name: rows.labels[own] for name, own in names.items()}
    return clocks.times(replace(rows, columns=columns, labels=labels))


def _listings(halts: pa.Table) -> Batch:
    """Names each halted stock's primary market, from the start of the halt's day."""
    origins = {
        Instrument(
            at(date_of(row["time"]), dt.time()), row["symbol"], "", row["venue"], inferred=True
        ): row[ORIGIN]
        for row in halts.to_pylist()
        if EARLIEST <= row["time"] < LATEST
    }
    return to_batch(origins, origins.values())


def _venue(text: str) -> str:
    if (venue := _VENUES.get(column_key(text))) is None:
        raise ValueError(f"{shown(text)} is not a listing market that is known here")
    return venue


def _state(reason: str) -> str:
    is_operational = any(word in column_key(reason) for word in _OPERATIONAL)
    return "out_of_service" if is_operational else "halted"


FORMATS = [Format(HALTS, HaltList)]
