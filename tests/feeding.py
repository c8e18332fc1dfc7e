"""Sends a live feed to a real broker, as a user's own producer would."""

import json
import time

from confluent_kafka import Producer

from schemas.catalog import INPUT_TOPICS
from schemas.columns import to_table
from schemas.native import to_json
from schemas.outputs.results import Alert
from schemas.times import SECOND
from schemas.wire import encode_each
from streams.inbound.headers import Marks
from tests.streams import market


def avro(events):
    values = {
        kind: iter(encode_each(kind, to_table(kind, [x for x in events if type(x) is kind])))
        for kind in set(map(type, events))
    }
    return [next(values[type(each)]) for each in events]


class Handler:
    def __init__(self, deployment, through_inbox=()):
        self._cluster, self._through_inbox = deployment.cluster, through_inbox
        self.failures = []
        self._producer = Producer(
            {
                "bootstrap.servers": deployment.env["TAPEWATCH_KAFKA"],
                "partitioner": "murmur2_random",
                "enable.idempotence": True,
                "log_level": 0,
                "delivery.report.only.error": True,
                "on_delivery": lambda error, message: self.failures.append(error),
            }
        )
        self._producer.list_topics(timeout=30)

    def send(self, event, value, producer=""):
        topic, headers = event.TOPIC, Marks(producer=producer).headers()
        if event.underlying in self._through_inbox:
            topic, value = "inbox", to_json(event)
        self._producer.produce(
            self._cluster.name(topic), value, key=event.underlying, headers=headers
        )
        self._producer.poll(0)

    def play(self, posts, slip=False):
        """Each when it is due by the wall clock. With `slip`, time that is lost is not made up."""
        lost = 0
        for (at, event), value in zip(posts, avro([each.event for each in posts]), strict=True):
            if (early := at + lost - time.time_ns()) > 0:
                time.sleep(early / 1e9)
            elif slip and early < -SECOND // 4:
                lost -= early
            self.send(event, value)
        self.flush()

    def say_quiet_until(self, watermark, quoting=()):
        """`quoting` names the producers of quotes that say so too."""
        for topic, partition in self._cluster.lanes(INPUT_TOPICS):
            for producer in ("", *(quoting if topic == "quotes" else ())):
                headers = Marks(watermark=watermark, producer=producer).headers()
                name = self._cluster.name(topic)
                self._producer.produce(name, partition=partition, headers=headers)
        self.flush()

    def flush(self):
        self._producer.flush()
        assert self.failures == []


def stored_alerts(deployment, stocks=None):
    rows = deployment.sql(
        "SELECT *, toUnixTimestamp64Nano(time) AS nanoseconds FROM raw_alerts FINAL"
    )
    alerts = (_alert(row) for row in rows if not stocks or row["underlying"] in stocks)
    return market.last_alerts(alerts)


def _alert(row):
    del row["stored_at"]
    values = {
        "time": row.pop("nanoseconds"),
        "figures": json.loads(row["figures"]),
        "working": tuple(row["working"]),
    }
    return Alert(**row | values)


def status_of(deployment):
    process = deployment.start("status", "--json")
    return process.finish(), json.loads(process.output)
