"""Plays a tape through Kafka, a worker and the store, all within this process."""

import dataclasses
import tempfile
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from confluent_kafka import KafkaException

from infra.kafka.local import LocalKafka
from infra.settings import Settings
from infra.store import Store
from infra.store.watched import WatchedStore
from processors.rulebook.base import Rulebook
from schemas.catalog import OUTPUT_TOPICS
from schemas.columns import Batch
from schemas.record import Event, Record
from schemas.times import Time
from streams.cluster import Cluster
from streams.inbound.publisher import Publisher
from streams.outbound.listener import Listener
from streams.runtime.worker import Worker
from tapewatch.batch.run import EventSource, Sink
from tapewatch.publishing import Progress, Slices, publish, wait_until_judged, wait_until_stored
from tapewatch.tape.sorter import in_time_order

STORE_PATIENCE_SECONDS = 300


@contextmanager
def private_cluster(settings: Settings) -> Iterator[Cluster]:
    """Topics that go with the run: on the configured broker, or on a local one made for it."""
    if settings.kafka:
        prefix = f"{settings.topic_prefix}run-{uuid.uuid4().hex[:8]}."
        cluster = Cluster(dataclasses.replace(settings, topic_prefix=prefix))
        try:
            yield cluster
        finally:
            with suppress(KafkaException):
                cluster.delete_topics()
        return
    with tempfile.TemporaryDirectory(prefix="tapewatch-") as folder:
        broker = LocalKafka(Path(folder))
        broker.start()
        try:
            yield Cluster(settings.on_local_broker(broker.address))
        finally:
            broker.stop(gently=False)


def play(
    tape: Slices,
    rules: Rulebook,
    store: Store | None,
    cluster: Cluster,
    found: Callable[[list[Record]], None],
    progress: Progress,
    speed: float = 0,
) -> None:
    """Returns once everything is in the store, if one is given. `found` gets the records as they
    reach the topics."""
    # A sink waits for its store for ever, but this run must end.
    watched = WatchedStore(store, STORE_PATIENCE_SECONDS) if store else None
    with (
        Worker(cluster, rules, (lambda: watched) if watched else None) as worker,
        Listener(cluster, OUTPUT_TOPICS) as listener,
    ):

        def listen(seconds: float) -> None:
            until = time.monotonic() + seconds
            while True:
                worker.watch(0)
                if watched:
                    watched.check()
                found(listener.poll(max(0, until - time.monotonic())))
                if time.monotonic() >= until:
                    return

        if speed:
            worker.wait_until_ready()
        sending = 0.95 if speed else 0.3
        publisher = Publisher(cluster, feed="replay")
        publish(tape, publisher, speed, lambda done: progress(sending * done), listen)
        wait = wait_until_stored if watched else wait_until_judged
        wait(cluster, lambda done: progress(sending + (1 - sending) * done), listen)
        ends = listener.ends()
        while not listener.has_reached(ends):
            listen(0.05)


class _SourceAsSlices:
    def __init__(self, source: EventSource, events: int) -> None:
        self._source = source
        self.counts = Counter[type[Event]]({Event: events})

    def slices(self) -> Iterator[tuple[Batch, Time]]:
        for batch, until in self._source.slices:
            yield {kind: in_time_order(table) for kind, table in batch.items()}, until


def worker_as_driver(
    cluster: Cluster,
    events: int,
    watch: Callable[[list[Record]], None],
    progress: Progress,
    speed: float,
    source: EventSource,
    rules: Rulebook,
    sinks: Sequence[Sink],
) -> None:
    """Does the work of `run` with a worker that has no sink. The sinks get only records."""

    def found(records: list[Record]) -> None:
        watch(records)
        for sink in sinks if records else ():
            sink({}, records)

    play(_SourceAsSlices(source, events), rules, None, cluster, found, progress, speed)
