"""One set of connection settings, for confluent-kafka and for Faust's aiokafka."""

import logging
import ssl
from typing import Any

from infra.settings import Settings

DEFAULT_ADDRESS = "127.0.0.1:9092"
MAX_REQUEST_BYTES = 2_000_000
"""This is twice Kafka's usual limit, since a dead letter may hold a whole message of a megabyte."""


def address(settings: Settings) -> str:
    return settings.kafka or DEFAULT_ADDRESS


def client_config(settings: Settings) -> dict[str, Any]:
    optional = {
        "sasl.mechanism": settings.kafka_user and settings.kafka_sasl_mechanism,
        "sasl.username": settings.kafka_user,
        "sasl.password": settings.kafka_password,
        "ssl.ca.location": settings.kafka_ca_file,
        "ssl.certificate.location": settings.kafka_cert_file,
        "ssl.key.location": settings.kafka_key_file,
    }
    return {
        "bootstrap.servers": address(settings),
        "security.protocol": settings.kafka_protocol,
        "reconnect.backoff.max.ms": 1_000,
        "logger": logging.getLogger("librdkafka"),
    } | {key: value for key, value in optional.items() if value}


def producer_config(settings: Settings) -> dict[str, Any]:
    return client_config(settings) | {
        "enable.idempotence": True,
        "compression.type": "lz4",
        "partitioner": "murmur2_random",
        "message.max.bytes": MAX_REQUEST_BYTES,
        "queue.buffering.max.kbytes": 65_536,
    }


def reader_config(settings: Settings, group: str) -> dict[str, Any]:
    return client_config(settings) | {
        "group.id": group,
        "isolation.level": "read_committed",
        "enable.auto.commit": False,
        "auto.offset.reset": "earliest",
        "fetch.wait.max.ms": 50,
        "fetch.queue.backoff.ms": 10,
    }


def aiokafka_config(settings: Settings) -> dict[str, Any]:
    config: dict[str, Any] = {
        "bootstrap_servers": [each.strip() for each in address(settings).split(",")],
        "security_protocol": settings.kafka_protocol,
    }
    if settings.kafka_protocol.endswith("SSL"):
        context = config["ssl_context"] = ssl.create_default_context(
            cafile=settings.kafka_ca_file or None
        )
        if settings.kafka_cert_file:
            context.load_cert_chain(settings.kafka_cert_file, settings.kafka_key_file)
    if settings.kafka_user:
        config["sasl_mechanism"] = settings.kafka_sasl_mechanism
        config["sasl_plain_username"] = settings.kafka_user
        config["sasl_plain_password"] = settings.kafka_password
    return config
