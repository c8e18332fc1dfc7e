"""The last revision of each result of a run, kept on disk so that a long run fits in memory."""

import sqlite3
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Self

import msgspec
import pyarrow as pa
from msgspec.structs import astuple

from schemas.catalog import RECORD_TYPES
from schemas.columns import Batch, to_records
from schemas.outputs.coverage import FillCheck, TradeCount
from schemas.outputs.dead_letters import DeadLetter
from schemas.outputs.doubts import Doubt
from schemas.outputs.results import SEVERITIES, Alert, Execution, OrderStatus, Result, Ruling
from schemas.record import Record, type_name
from schemas.times import Time
from tapewatch.unchecked import Checked

_LETTERS_KEPT = 5

Finding = Result | Doubt
FINDING_TYPES: tuple[type[Finding], ...] = (Alert, Execution, OrderStatus, Ruling, Doubt)


class RuleFailure(NamedTuple):
    """A firm's rule raised an exception during a run."""

    times: int
    first: DeadLetter

    def __str__(self) -> str:
        # A rule's letters are limited for each underlying and day, so the count may fall short.
        often = "once" if self.times == 1 else f"at least {self.times:,} times"
        return (
            f"The rule {self.first.rule} failed {often}, so its alerts may be incomplete. The other"
            f" rules were not affected. The first failure, at {self.first.source}:"
            f" {self.first.reason}"
        )


class Digest(NamedTuple):
    """What `LatestResults` keeps of some records. It is cheap to send to another process."""

    rows: list[tuple[int, str, int, str, str, int, bytes, str]]
    letters: list[DeadLetter]
    doubts: list[tuple[str, str, str, str, bytes]]


def digest_of(records: Iterable[Record]) -> Digest:
    digest = Digest([], [], [])
    for record in records:
        if isinstance(record, Result):
            key = (record.time, record.underlying, record.seq, type_name(type(record)))
            digest.rows.append((*key, *_group(record), msgspec.msgpack.encode(record), record.id))
        elif isinstance(record, DeadLetter):
            digest.letters.append(record)
        elif isinstance(record, Doubt):
            label, body = f"{record.kind} ({record.reason})", msgspec.msgpack.encode(record)
            digest.doubts.append((record.id, record.underlying, label, record.status, body))
    return digest


class LatestResults:
    """A run's results and doubts, and a count of its dead letters. Other records are ignored."""

    def __init__(self) -> None:
        self.failures: dict[str, RuleFailure] = {}
        """By the rule's name. The events that a rule failed on do not count as set aside."""
        self.set_aside = 0
        self.set_aside_by_file: Counter[str] = Counter()
        self._trade_counts: dict[tuple[str, Time, str], TradeCount] = {}
        self.first_letters: list[DeadLetter] = []
        self._db = sqlite3.connect("")  # An empty name gives a temporary file.
        self._db.executescript(
            "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;"
            "CREATE TABLE results (time, underlying, seq, type, label, urgency, body, id UNIQUE);"
            "CREATE INDEX in_order ON results (time, underlying, seq);"
            "CREATE TABLE fills (key PRIMARY KEY, reason);"
            "CREATE TABLE doubts (id PRIMARY KEY, underlying, label, status, body)"
        )

    def add(self, records: Iterable[Record]) -> None:
        """Revisions of one result must come in order."""
        every = list(records)
        self.add_digest(digest_of(every))
        self._add_coverage(every)

    def sink(self, batch: Batch, records: list[Record]) -> None:
        self.add(records)

    def add_digest(self, digest: Digest) -> None:
        for letter in digest.letters:
            self._count(letter)
        self._db.executemany("REPLACE INTO results VALUES (?, ?, ?, ?, ?, ?, ?, ?)", digest.rows)
        self._db.executemany("REPLACE INTO doubts VALUES (?, ?, ?, ?, ?)", digest.doubts)

    def add_coverage_among(self, tables: Mapping[type[Record], pa.Table]) -> None:
        """A digest leaves out the counts of what was checked, so they are taken from here."""
        for kind in (FillCheck, TradeCount):
            if kind in tables:
                self._add_coverage(to_records(kind, tables[kind]))

    def _add_coverage(self, records: Sequence[Record]) -> None:
        counts = (each for each in records if type(each) is TradeCount)
        self._trade_counts |= {(each.symbol, each.time, each.kind): each for each in counts}
        checks = (each for each in records if type(each) is FillCheck)
        self._db.executemany(
            "REPLACE INTO fills VALUES (?, ?)", ((repr(astuple(x)[:-1]), x.reason) for x in checks)
        )

    def results(self) -> Iterator[Result]:
        """The results in order of time, then of underlying, then of issue."""
        return self._select("ORDER BY time, underlying, seq")

    def findings(self, underlyings: Collection[str] = ()) -> Iterator[Finding]:
        """The results and then the doubts, of these underlyings or of all."""
        names = list(underlyings)
        where = f"WHERE underlying IN ({', '.join('?' * len(names))})" if names else ""
        yield from self._select(f"{where} ORDER BY time, underlying, seq", names)
        for (body,) in self._db.execute(f"SELECT body FROM doubts {where} ORDER BY rowid", names):
            yield msgspec.msgpack.decode(body, type=Doubt)

    def top_alerts(self, most: int) -> list[Alert]:
        """The most severe alerts that are still open, with as many kinds among them as fit."""
        ranked = self._select(
            "JOIN (SELECT rowid AS chosen, row_number() OVER"
            " (PARTITION BY label ORDER BY urgency DESC, time, underlying, seq) AS place"
            " FROM results WHERE urgency > 0 ORDER BY place, urgency DESC, time, underlying, seq"
            f" LIMIT {most:d}) ON results.rowid = chosen"
            " ORDER BY place, urgency DESC, time, underlying, seq"
        )
        alerts = [each for each in ranked if isinstance(each, Alert)]
        return sorted(alerts, key=lambda each: (-SEVERITIES.index(each.severity), each.time))

    def counts(self) -> list[tuple[str, str, int]]:
        """How many results there are of each type, by kind, outcome or status."""
        query = "SELECT type, label, count(*) FROM results GROUP BY 1, 2 ORDER BY 1, 3 DESC, 2"
        return self._db.execute(query).fetchall()

    def doubts(self) -> list[tuple[str, int]]:
        """How many doubts are open, by kind and reason."""
        query = (
            "SELECT label, count(*) FROM doubts WHERE status = 'open' GROUP BY 1 ORDER BY 2 DESC, 1"
        )
        return self._db.execute(query).fetchall()

    def unchecked(self) -> list[tuple[str, str, int]]:
        """How many trades could not be tested, by the kind of alert and the reason."""
        query = "SELECT min(body), count(*) FROM doubts WHERE status = 'unchecked' GROUP BY label"
        rows = ((msgspec.msgpack.decode(x, type=Doubt), n) for x, n in self._db.execute(query))
        return [(each.kind, each.reason, count) for each, count in rows]

    def checked(self) -> Checked:
        reasons = self._db.execute("SELECT reason, count(*) FROM fills GROUP BY reason")
        trades, checked = Counter[str](), Counter[str]()
        for each in self._trade_counts.values():
            trades[each.kind] += each.trades
            checked[each.kind] += each.trades - each.unchecked
        by_kind = {kind: (checked[kind], count) for kind, count in trades.items()}
        return Checked(dict(reasons.fetchall()), by_kind)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._db.close()

    def _count(self, letter: DeadLetter) -> None:
        if letter.cause == "rule_failed":
            times, first = self.failures.get(letter.rule, (0, letter))
            self.failures[letter.rule] = RuleFailure(times + 1, first)
            return
        self.set_aside += 1
        self.set_aside_by_file[letter.source.rpartition(":")[0]] += 1
        if len(self.first_letters) < _LETTERS_KEPT:
            self.first_letters.append(letter)

    def _select(self, clause: str, values: Sequence[str] = ()) -> Iterator[Any]:
        for name, body in self._db.execute(f"SELECT type, body FROM results {clause}", values):
            yield msgspec.msgpack.decode(body, type=RECORD_TYPES[name])


def _group(result: Result) -> tuple[str, int]:
    """The label that a result is counted under, and its urgency. Only open alerts have any."""
    if isinstance(result, Alert):
        if result.status == "open":
            return result.kind, SEVERITIES.index(result.severity) + 1
        return f"{result.kind} (superseded)", 0
    if isinstance(result, Ruling):
        return result.outcome, 0
    if isinstance(result, Execution):
        return f"{result.system} {result.cause}", 0
    assert isinstance(result, OrderStatus)
    return f"{result.system} {result.status}", 0
