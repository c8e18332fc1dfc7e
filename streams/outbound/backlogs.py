"""How far behind each `notify` is, as any process can read it from the brokers."""

import time
from contextlib import suppress
from typing import NamedTuple

import msgspec

from infra.kafka.grants import MissingGrant
from schemas.outputs.results import Alert
from schemas.times import MINUTE, SECOND, Time
from streams.cluster import Cluster


class BacklogNote(msgspec.Struct):
    """What `notify` commits with its offsets."""

    at: Time
    waiting: int
    oldest: Time
    """When the oldest result that waits was issued, or 0."""


class Backlog(NamedTuple):
    running: bool
    waiting: int
    """The results that it has read and wants, and that the receiver has not taken."""
    oldest_seconds: float
    lag_offsets: int
    """The offsets from the first result that waits to the end of the topic."""


def backlogs(cluster: Cluster) -> dict[str, Backlog]:
    """By name, each `notify` that has a place which this Kafka user may see."""
    lanes, now, found = cluster.lanes([Alert.TOPIC]), time.time_ns(), {}
    for group in cluster.groups(cluster.listener_group("")):
        with suppress(MissingGrant):
            lag = sum(cluster.lag(group, cluster.end_offsets(lanes)).values())
            note = BacklogNote(0, 0, 0)
            for text in cluster.notes(group, lanes).values():
                with suppress(msgspec.DecodeError):
                    note = msgspec.json.decode(text, type=BacklogNote)
            age = round((now - note.oldest) / SECOND, 1) if note.waiting else 0
            name = group.removeprefix(cluster.listener_group(""))
            found[name] = Backlog(now - note.at < MINUTE, note.waiting, age, lag)
    return {name: each for name, each in found.items() if name}
