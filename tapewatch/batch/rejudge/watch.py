"""Runs `rejudge` by itself, whenever late events, gaps or doubts are stored.

A worker's state never learns of late events, so what it issues afterwards can be wrong too. A
troubled day is therefore judged again and again, at growing intervals.
"""

import datetime as dt
import logging
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from confluent_kafka import KafkaException

from infra.errors import Fatal
from infra.store import Store
from infra.store.scope import Scope
from processors.rulebook.base import Rulebook
from schemas.outputs.results import Ruling
from streams.cluster import Cluster
from streams.event_time.report import reports_of
from tapewatch.batch.rejudge import Outcome, rejudge
from tapewatch.batch.rejudge.late_facts import late_facts, misplaced_facts
from tapewatch.batch.rejudge.pipeline import Topics
from tapewatch.batch.rejudge.schedule import Schedule, StockDay, one_round
from tapewatch.batch.rejudge.stretches import Trouble, stretches_of, trouble_in

log = logging.getLogger("tapewatch.rejudge")

LOOK_SECONDS = 1
_FOLLOWED_SECONDS = 7 * 86_400
_MISPLACED_SECONDS = 10
"""How often to look for misplaced facts though none is new, since their events may be."""
_MOST_DAYS_A_ROUND = 500
_FAULT_CHARACTERS = 80
"""A fault is logged once. The rest of its text may hold a time or an id that changes each try."""
_SIGNS = {
    "facts": "dead_letters",
    "ticks": "dead_letters gaps doubt_history",
    "misplaced": "rulings unmatched_events",
}
"""For each kind of trouble, the tables in which a new row may be a sign of it."""


class _Stopped(Exception):
    pass


class RejudgeWatcher(threading.Thread):
    """A fault is logged and the work tried again: it never stops the process."""

    def __init__(
        self,
        cluster: Cluster,
        store: Callable[[], Store],
        named: Rulebook | None = None,
        only_facts: bool = False,
        is_wanted: Callable[[], bool] = lambda: True,
    ) -> None:
        """`named` gives the code of the firm's own rules: see `Topics`.

        With `only_facts`, gaps and late ticks are left to `rejudge`. The watcher is idle whenever
        `is_wanted` gives False.
        """
        super().__init__(name="rejudge", daemon=True)
        self._stopping = threading.Event()
        self._cluster, self._store = cluster, store
        self._topics = Topics(cluster, self._sleep, named)
        self._only_facts, self._is_wanted = only_facts, is_wanted
        self._schedule = Schedule(time.monotonic())
        self._rows: dict[str, list[int]] = {}
        self._found: dict[str, Trouble] = {name: Counter() for name in _SIGNS}
        self._misplaced_due = self._slept = 0.0
        self._failed: set[StockDay] = set()
        """The days of any round that raised an exception. Each then has a round of its own."""

    def run(self) -> None:
        last_fault = ""
        with suppress(_Stopped):
            while True:
                started, slept, has_more = time.monotonic(), self._slept, False
                try:
                    if self._schedule.may_work(started) and self._is_wanted():
                        has_more = self._look()
                    last_fault = ""
                except _Stopped:
                    raise
                except Exception as error:
                    fault = str(error)[:_FAULT_CHARACTERS]
                    if fault != last_fault:
                        foreseen = isinstance(error, Fatal | KafkaException)
                        log.warning("cannot rejudge yet: %s", error, exc_info=not foreseen)
                    last_fault = fault
                else:
                    # The wall clock counts ClickHouse's work too, which this thread's would not.
                    self._schedule.spend(time.monotonic() - started - (self._slept - slept))
                self._sleep(0 if has_more else LOOK_SECONDS)

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stopping.set()
        self.join(10)  # A run that is cut short has written all or nothing.

    def _sleep(self, seconds: float) -> None:
        self._slept += seconds
        if self._stopping.wait(seconds):
            raise _Stopped

    def _look(self) -> bool:
        """Judges one round. Returns whether more days are due."""
        store, now = self._store(), time.monotonic()
        self._find_trouble(store, now)
        if not (due := self._schedule.due(now, self._being_published())):
            return False
        days = [each for each in due if each not in self._failed][:_MOST_DAYS_A_ROUND] or due[:1]
        days = one_round(days, _events_of(store, days))
        # A late tick may bear on the next days, but a fact's own links say which days it reaches.
        stretches = [
            *stretches_of(each for each in days if each in self._found["ticks"]),
            *stretches_of(days, reach=0),
        ]
        try:
            outcome = rejudge(store, self._topics, stretches, unattended=True)
        except _Stopped, Fatal, KafkaException:
            raise
        except Exception:
            self._failed.update(days)
            self._schedule.done(days if len(days) == 1 else (), now)
            raise
        self._failed.difference_update(days)
        self._schedule.done(days, now)
        _log(outcome)
        return len(due) > len(days)

    def _find_trouble(self, store: Store, now: float) -> None:
        since, found = int(time.time() - _FOLLOWED_SECONDS), self._found
        sql = "SELECT name, total_rows FROM system.tables WHERE database = currentDatabase()"
        counts = {row["name"]: row["total_rows"] for row in store.query(sql).to_pylist()}
        rows = {x: [counts.get(f"raw_{y}", 0) for y in each.split()] for x, each in _SIGNS.items()}
        changed = {name for name in rows if rows[name] != self._rows.get(name)}
        if "facts" in changed:
            found["facts"] = late_facts(store, since)
        if "ticks" in changed and not self._only_facts:
            found["ticks"] = trouble_in(store, Scope(), since, every_gap=False)
        if "misplaced" in changed or now >= self._misplaced_due:
            found["misplaced"] = misplaced_facts(store, since)
            self._misplaced_due = now + _MISPLACED_SECONDS
        self._rows = rows
        self._schedule.learn(found["facts"] + found["misplaced"], found["ticks"])

    def _being_published(self) -> set[StockDay]:
        """Half of a published file would look like a whole day, so its misplaced facts wait."""
        found = self._found
        waiting = found["misplaced"].keys() - found["facts"].keys() - found["ticks"].keys()
        is_open = waiting and any(each.open_feeds for each in reports_of(self._cluster).values())
        return waiting if is_open else set()


def _events_of(store: Store, days: list[StockDay]) -> Counter[StockDay]:
    if len(days) == 1:
        return Counter()
    stocks, dates = zip(*days, strict=True)
    scope = Scope(tuple(set(stocks)), min(dates), max(dates))
    where, values = scope.where(scope.start, scope.stop)
    sql = " UNION ALL ".join(
        f"SELECT underlying, toString(toDate(time)) AS day, count() AS events FROM {table}"
        f" WHERE {where} GROUP BY ALL"
        for table in ("raw_quotes", "raw_trades")
    )
    events: Counter[StockDay] = Counter()
    for row in store.query(sql, values).to_pylist():
        events[row["underlying"], dt.date.fromisoformat(row["day"])] += row["events"]
    return events


def _log(outcome: Outcome) -> None:
    changes = outcome.changes
    for failure in outcome.failures:
        log.warning("while rejudging: %s", failure)
    if unknown := changes.left["no rule"]:
        log.warning(
            "rejudge left %d findings alone, as it has no rule of their kind: give it the"
            " workers' rulebook with --rules",
            unknown,
        )
    if changes.records:
        tally = Counter(each.change for each in changes.differences)
        rulings = sum(isinstance(each, Ruling) for each in changes.records)
        log.warning(
            "rejudged: %d alerts issued, %d superseded, %d corrected; %d doubts settled;"
            " %d rulings issued; %d fills or rulings differ and stand",
            *(tally[each] for each in ("gained", "lost", "changed")),
            *(changes.settled_doubts, rulings, len(changes.divergences)),
        )
