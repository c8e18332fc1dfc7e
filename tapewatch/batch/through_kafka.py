"""Plays a tape through Kafka, a worker and the store, all within this process."""

import dataclasses
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from confluent_kafka import KafkaException

from infra.kafka.local import LocalKafka
from infra.settings import Settings
from infra.store import Store
from infra.store.watched import WatchedStore
from processors.rulebook.base import Rulebook
from schemas.record import Record
from streams.cluster import Cluster
from streams.inbound.publisher import Publisher
from streams.outbound.listener import Listener
from streams.runtime.worker import Worker
from tapewatch.publishing import Progress, publish, wait_until_stored
from tapewatch.tape import Tape

_PRINTED_TOPICS = ("alerts", "executions", "measures", "dead-letters")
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
    tape: Tape,
    rules: Rulebook,
    store: Store,
    cluster: Cluster,
    found: Callable[[list[Record]], None],
    progress: Progress,
    speed: float = 0,
) -> None:
    """Returns once everything is in the store. `found` gets results as they reach the topics."""
    # A sink waits for its store for ever, but this run must end.
    watched = WatchedStore(store, STORE_PATIENCE_SECONDS)
    with (
        Worker(cluster, rules, lambda: watched) as worker,
        Listener(cluster, _PRINTED_TOPICS) as listener,
    ):

        def listen(seconds: float) -> None:
            until = time.monotonic() + seconds
            while True:
                worker.watch(0)
                watched.check()
                found(listener.poll(max(0, until - time.monotonic())))
                if time.monotonic() >= until:
                    return

        if speed:
            worker.wait_until_ready()
        sending = 0.95 if speed else 0.3
        publisher = Publisher(cluster, feed="replay")
        publish(tape, publisher, speed, lambda done: progress(sending * done), listen)
        wait_until_stored(cluster, lambda done: progress(sending + (1 - sending) * done), listen)
        ends = listener.ends()
        while not listener.has_reached(ends):
            listen(0.05)
