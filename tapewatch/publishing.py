"""Sends a tape to the topics, and waits for the agents to finish with it."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Protocol

from confluent_kafka import KafkaException

from infra.kafka.grants import MissingGrant
from schemas.catalog import INPUT_TOPICS
from schemas.columns import Batch, row_count
from schemas.record import Event
from schemas.times import Time
from streams.cluster import DATA_TOPICS, Cluster, TopicAndPartition
from streams.inbound.publisher import Publisher
from tapewatch.pacing import paced

Progress = Callable[[float], None]
Sleep = Callable[[float], None]


class Slices(Protocol):
    """What publishing needs of a tape."""

    counts: Counter[type[Event]]

    def slices(self) -> Iterator[tuple[Batch, Time]]: ...


def publish(
    tape: Slices, publisher: Publisher, speed: float, progress: Progress, sleep: Sleep = time.sleep
) -> None:
    """Sends the whole tape. `speed` is a multiple of real time, and 0 means as fast as possible."""
    sent = 0
    for batch, watermark in paced(tape.slices(), speed, sleep) if speed else tape.slices():
        publisher.publish(batch, watermark)
        sent += row_count(batch)
        progress(sent / max(1, tape.counts.total()))
        sleep(0)
    publisher.end()
    publisher.flush()


def wait_until_stored(cluster: Cluster, progress: Progress, sleep: Sleep = time.sleep) -> None:
    """Blocks until the rules have read all that is on the topics, and the sink has stored it."""
    stages = ((cluster.rules_group, INPUT_TOPICS), (cluster.sink_group, DATA_TOPICS))
    for stage, (group, topics) in enumerate(stages):
        for done in reading(cluster, group, cluster.lanes(topics), sleep):
            progress((stage + done) / len(stages))


def wait_until_judged(cluster: Cluster, progress: Progress, sleep: Sleep = time.sleep) -> None:
    for done in reading(cluster, cluster.rules_group, cluster.lanes(INPUT_TOPICS), sleep):
        progress(done)


def reading(
    cluster: Cluster, group: str, lanes: list[TopicAndPartition], sleep: Sleep
) -> Iterator[float]:
    """Yields the share of these partitions that the group has read, until it has read it all.

    Messages that arrive after the first look are not waited for.
    """
    ends = None
    while True:
        try:
            ends = ends or cluster.end_offsets(lanes)
            left = sum(cluster.lag(group, ends).values())
        except MissingGrant:
            raise
        except KafkaException:
            # A broker may be restarting, so ask again.
            pass
        else:
            yield 1 - left / max(1, sum(ends.values()))
            if not left:
                return
        sleep(0.1)
