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
from typing import NamedTuple, Self

from confluent_kafka import KafkaException

from infra.errors import Fatal
from infra.store import Store
from infra.store.scope import Scope
from processors.rulebook.base import Rulebook
from schemas.outputs.dead_letters import DeadLetter
from schemas.outputs.doubts import Doubt, Gap
from streams.cluster import Cluster
from tapewatch.batch.rejudge import rejudge
from tapewatch.batch.rejudge.pipeline import Topics
from tapewatch.batch.rejudge.stretches import Trouble, stretches_of, trouble_in

log = logging.getLogger("tapewatch.rejudge")

LOOK_SECONDS = 2
_DAY_SECONDS = 86_400
_FOLLOWED_SECONDS = 7 * _DAY_SECONDS
_SOONEST_SECONDS, _FIRST_DAY_SECONDS = 10, 600
# The watcher shares its machine with the live rules, so it uses at most a quarter of one core.
_REST_PER_CPU_SECOND = 3
_SIGNS = " UNION ALL ".join(f"SELECT count() FROM raw_{x.TABLE}" for x in (DeadLetter, Gap, Doubt))


class _Judged(NamedTuple):
    """The last time that a troubled stock and day was judged."""

    signs: int
    """How many signs of trouble the day had then."""
    since: float
    """When that count last changed."""
    at: float

    def is_due(self, now: float) -> bool:
        age = self.at - self.since
        interval = min(age / 2, _FIRST_DAY_SECONDS) if age < _DAY_SECONDS else age / 2
        return now - self.at >= max(_SOONEST_SECONDS, interval)


class _Stopped(Exception):
    pass


class RejudgeWatcher(threading.Thread):
    """A fault is logged and the work tried again: it never stops the process."""

    def __init__(
        self, cluster: Cluster, store: Callable[[], Store], named: Rulebook | None = None
    ) -> None:
        """`named` gives the code of the firm's own rules: see `Topics`."""
        super().__init__(name="rejudge", daemon=True)
        self._stopping = threading.Event()
        self._store, self._topics = store, Topics(cluster, self._sleep, named)
        self._counts: list[bytes] = []
        self._trouble: Trouble = Counter()
        self._judged: dict[tuple[str, dt.date], _Judged] = {}

    def run(self) -> None:
        last_fault = ""
        with suppress(_Stopped):
            while True:
                started = time.thread_time()
                try:
                    self._look()
                    last_fault = ""
                except _Stopped:
                    raise
                except Exception as error:
                    if str(error) != last_fault:
                        foreseen = isinstance(error, Fatal | KafkaException)
                        log.warning("cannot rejudge yet: %s", error, exc_info=not foreseen)
                    last_fault = str(error)
                self._sleep(
                    max(LOOK_SECONDS, _REST_PER_CPU_SECOND * (time.thread_time() - started))
                )

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stopping.set()
        self.join(10)  # A run that is cut short has written all or nothing.

    def _sleep(self, seconds: float) -> None:
        if self._stopping.wait(seconds):
            raise _Stopped

    def _look(self) -> None:
        store, now = self._store(), time.time()
        if (counts := sorted(store.raw(_SIGNS).split())) != self._counts:
            self._trouble = trouble_in(
                store, Scope(), int(now - _FOLLOWED_SECONDS), every_gap=False
            )
            self._judged = {k: v for k, v in self._judged.items() if k in self._trouble}
            self._counts = counts
        due = {}
        for key, signs in self._trouble.items():
            last = self._judged.get(key)
            if last is None or last.signs != signs:
                due[key] = _Judged(signs, now, now)
            elif last.is_due(now):
                due[key] = last._replace(at=now)
        if not due:
            return
        outcome = rejudge(store, self._topics, stretches_of(due), unattended=True)
        self._judged |= due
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
            log.warning(
                "rejudged: %d alerts issued, %d superseded, %d corrected; %d doubts settled;"
                " %d fills or rulings differ and stand",
                tally["gained"],
                tally["lost"],
                tally["changed"],
                len(changes.records) - tally.total(),
                len(changes.divergences),
            )
