"""Producing with back-pressure."""

from typing import Any

from confluent_kafka import Producer


def send(producer: Producer, topic: str, value: bytes | None, **message: Any) -> None:
    """Queue a message, and block while the queue is full. Delivery comes later, and may fail."""
    while True:
        try:
            producer.produce(topic, value, **message)
        except BufferError:
            producer.poll(0.05)
        else:
            return
