"""Kafka transactions, in which workers, the inbox and `rejudge` all send their records."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from confluent_kafka import KafkaError, KafkaException, Producer
from msgspec.structs import replace

from infra.kafka.clients import MAX_REQUEST_BYTES, producer_config
from infra.kafka.grants import TOPIC, TRANSACTIONAL_ID, needing
from schemas.columns import to_records
from schemas.native import to_json
from schemas.outputs.dead_letters import DeadLetter, dead_letter
from schemas.outputs.measure import Measure
from schemas.record import Record, type_name
from schemas.wire import encode_batches, encode_each
from streams.cluster import BROKER_TIMEOUT_SECONDS, Cluster
from streams.outbound.writer import by_type
from streams.sending import send

LARGEST_VALUE = MAX_REQUEST_BYTES - 10_000
"""What the output topics take, as Tapewatch makes them, less room for a key and the framing."""


def transactional(cluster: Cluster, name: str, largest: int = LARGEST_VALUE) -> Producer:
    """A producer with this transactional id. Making it fences the last producer with that id, and
    aborts any transaction which that producer left open."""
    own = {"transactional.id": name, "retry.backoff.ms": 10, "linger.ms": 5}
    own["batch.size"] = min(largest, 1_000_000)  # A broker's limit is on a whole batch.
    producer = Producer(producer_config(cluster.settings) | own)
    # Without this the first commit waits a second for librdkafka's next look at the topics.
    producer.list_topics(timeout=BROKER_TIMEOUT_SECONDS)
    with needing(TRANSACTIONAL_ID, "Write", name):
        producer.init_transactions(BROKER_TIMEOUT_SECONDS)
    return producer


@contextmanager
def naming_refusals(cluster: Cluster, name: str, topics: Iterable[str]) -> Iterator[None]:
    """Wrap a transaction of the producer `name`, which writes to `topics`, so that a refusal is
    raised as the MissingGrant that explains it."""
    try:
        with needing(TRANSACTIONAL_ID, "Write", name):
            yield
    except KafkaException as error:
        # The client's error need not say which topic it was, or even that it was a refusal.
        if error.args[0].code() in (TOPIC, KafkaError._STATE):
            cluster.check_writable(topics)
        raise


def send_records(
    producer: Producer,
    cluster: Cluster,
    records: Sequence[Record],
    partition: int,
    largest: int = LARGEST_VALUE,
) -> list[DeadLetter]:
    """A record of more than `largest` bytes goes as a dead letter. Returns those letters."""
    letters = []
    for record_type, table in by_type(records).items():
        topic = cluster.name(record_type.TOPIC)
        if record_type.TOPIC == Measure.TOPIC:
            batches = list(encode_batches(record_type, table))
            if max(map(len, batches)) <= largest:
                for value in batches:
                    send(producer, topic, value, partition=partition)
                continue
        names = [name for name in ("underlying", "id", "topic") if name in table.column_names]
        rows = zip(table[names[0]].to_pylist(), encode_each(record_type, table), strict=True)
        for row, (key, value) in enumerate(rows):
            if len(value) <= largest:
                send(producer, topic, value, key=key, partition=partition)
            else:
                (record,) = to_records(record_type, table.slice(row, 1))
                letters.append(_too_large(record, f"{topic}/{partition}", len(value), largest))
    if letters:
        send_records(producer, cluster, letters, partition, largest)
    return letters


def _too_large(record: Record, lane: str, size: int, largest: int) -> DeadLetter:
    kept = largest // 2
    cut = f" (the first {kept:,} bytes are kept)"
    if isinstance(record, DeadLetter):
        return replace(record, reason=record.reason[:1_000] + cut, payload=record.payload[:kept])
    payload = to_json(record)
    reason = f"this {type_name(type(record))} has {size:,} bytes, too many for Kafka"
    return dead_letter(lane, "over_limit", reason + cut * (len(payload) > kept), payload[:kept])
