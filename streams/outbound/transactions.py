"""Kafka transactions, in which workers, the inbox and `rejudge` all send their records."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from confluent_kafka import KafkaError, KafkaException, Producer

from infra.kafka.clients import producer_config
from infra.kafka.grants import TOPIC, TRANSACTIONAL_ID, needing
from schemas.outputs.measure import Measure
from schemas.record import Record
from schemas.wire import encode_batches, encode_each
from streams.cluster import BROKER_TIMEOUT_SECONDS, Cluster
from streams.outbound.writer import by_type
from streams.sending import send


def transactional(cluster: Cluster, name: str) -> Producer:
    """A producer with this transactional id. Making it fences the last producer with that id, and
    aborts any transaction which that producer left open."""
    own = {"transactional.id": name, "retry.backoff.ms": 10, "linger.ms": 5}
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
    producer: Producer, cluster: Cluster, records: Sequence[Record], partition: int
) -> None:
    for record_type, table in by_type(records).items():
        topic = cluster.name(record_type.TOPIC)
        if record_type.TOPIC == Measure.TOPIC:
            for value in encode_batches(record_type, table):
                send(producer, topic, value, partition=partition)
            continue
        keys = table["underlying" if "underlying" in table.column_names else "id"].to_pylist()
        for key, value in zip(keys, encode_each(record_type, table), strict=True):
            send(producer, topic, value, key=key, partition=partition)
