"""Sends a quote and a mispriced option trade to the live feed. Needs no Tapewatch code.

pip install confluent-kafka fastavro
python examples/produce.py
"""

import io
import json
import os
import time
from pathlib import Path

import fastavro
from confluent_kafka import Producer
from fastavro.schema import fingerprint, to_parsing_canonical_form

SCHEMAS = Path(__file__).parent.parent / "schemas" / "avro_schemas"
DOLLAR = 1_000_000

producer = Producer(
    {
        "bootstrap.servers": os.environ.get("TAPEWATCH_KAFKA", "127.0.0.1:9092"),
        "partitioner": "murmur2_random",  # as Java's; librdkafka's own default differs
        "enable.idempotence": True,
    }
)


def send(topic: str, event_type: str, **event: object) -> None:
    schema = json.loads((SCHEMAS / f"{event_type}.v1.avsc").read_text())
    # Avro's single-object encoding: a marker, the schema's fingerprint, the record.
    value = io.BytesIO()
    value.write(b"\xc3\x01")
    value.write(bytes.fromhex(fingerprint(to_parsing_canonical_form(schema), "CRC-64-AVRO")))
    fastavro.schemaless_writer(value, schema, event)
    prefix = os.environ.get("TAPEWATCH_TOPIC_PREFIX", "")
    producer.produce(prefix + topic, value.getvalue(), key=str(event["underlying"]))


call = {"symbol": "XYZ300118C00050000", "underlying": "XYZ", "venue": "B"}
now = time.time_ns()
send("quotes", "quote", time=now - 1, bid=8_800_000, ask=9 * DOLLAR, **call)
send("trades", "trade", time=now, id=str(now), price=17 * DOLLAR, size=100, **call)
if producer.flush(10):
    raise SystemExit("Kafka did not take the events")
