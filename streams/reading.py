"""Reading one partition from its beginning to its end."""

from collections.abc import Iterator
from contextlib import closing

from confluent_kafka import (
    OFFSET_BEGINNING,
    Consumer,
    KafkaError,
    KafkaException,
    Message,
    TopicPartition,
)

from infra.kafka.clients import reader_config
from infra.kafka.grants import GROUP, TOPIC, needing
from streams.cluster import BROKER_TIMEOUT_SECONDS, Cluster


def read_through(cluster: Cluster, group: str, topic: str, partition: int) -> Iterator[Message]:
    """Yield the committed messages. The client needs a `group`, but never joins it."""
    name = cluster.name(topic)
    config = reader_config(cluster.settings, group) | {"enable.partition.eof": True}
    with closing(Consumer(config)) as consumer, needing(TOPIC, "Read", name):
        consumer.assign([TopicPartition(name, partition, OFFSET_BEGINNING)])
        while True:
            message = consumer.poll(BROKER_TIMEOUT_SECONDS)
            if message is None:
                raise KafkaException(KafkaError(KafkaError._TIMED_OUT))
            if (error := message.error()) is None:
                yield message
            elif error.code() == KafkaError._PARTITION_EOF:
                return
            elif error.code() != GROUP:  # Reading needs no grant on the group.
                raise KafkaException(error)
