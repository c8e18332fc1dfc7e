"""Topics filled in advance on one broker, and contestants timed as they work through them."""

import itertools
import os
import subprocess
import sys
import tempfile
import time
from contextlib import closing

import pyarrow.compute as pc
from confluent_kafka import Consumer, Producer, TopicPartition
from confluent_kafka.admin import NewTopic

from benchmarks.measure import Usage, cpu_seconds, peak_megabytes
from infra.settings import Settings
from schemas.catalog import INPUT_TOPICS
from schemas.columns import concat
from schemas.events.tape import Quote
from schemas.times import DAY
from streams.cluster import DATA_TOPICS, Cluster
from streams.inbound.headers import LIVE, Marks
from streams.inbound.publisher import Publisher
from streams.outbound.listener import Listener

WORKER = [sys.executable, "-m", "tapewatch", "worker", "--metrics-port", "0"]
_names = itertools.count()


def _of(batch, stock):
    return concat([{k: t.filter(pc.equal(t["underlying"], stock)) for k, t in batch.items()}])


class Stage:
    def __init__(self, broker, tape, expected_alerts, batched=True, by_key=False):
        """With `by_key` a batch holds one stock, since the peers keep their state by key."""
        self.broker, self.expected_alerts = broker, expected_alerts
        self.events, self.quotes = tape.counts.total(), tape.counts[Quote]
        self.cluster = Cluster(Settings(kafka=broker.address, topic_prefix=f"s{next(_names)}."))
        # One record a message goes as any producer would send it: on the live feed, unmarked.
        publisher = Publisher(self.cluster, "day" if batched else LIVE, batched)
        for batch, watermark in tape.slices():
            if batched and by_key:
                stocks = {
                    s
                    for table in batch.values()
                    for s in pc.unique(table["underlying"]).to_pylist()
                }
                for stock in sorted(stocks):
                    publisher.publish(_of(batch, stock))
                batch = {}
            publisher.publish(batch, watermark)
        publisher.end()
        publisher.flush()
        if not batched:
            say_quiet(
                self.cluster, tape.last + 7 * DAY, Producer({"bootstrap.servers": broker.address})
            )

    def close(self):
        self.cluster.delete_topics()

    def tapewatch(self, workers=1, role="rules", rules="classic", env=None):
        """The usage, and the erroneous quotes found."""
        group = f"g{next(_names)}"
        env = (env or {}) | {
            "TAPEWATCH_KAFKA": self.broker.address,
            "TAPEWATCH_TOPIC_PREFIX": self.cluster.settings.topic_prefix,
            "TAPEWATCH_GROUP": group,
        }
        groups = {
            f"{env['TAPEWATCH_TOPIC_PREFIX']}{group}-{name}": topics
            for name, topics in (("rules", INPUT_TOPICS), ("sink", DATA_TOPICS))
            if role in (name, "all")
        }
        with Listener(self.cluster, ["alerts"], from_start=False) as listener:
            alerts = []

            def has_all_alerts():
                alerts.extend(listener.poll(0))
                return role == "sink" or len(alerts) >= self.expected_alerts

            command = [*WORKER, "--role", role, "--rules", rules]
            usage = self._time([command] * workers, env, groups, has_all_alerts)
            ends = listener.ends()
            while not listener.has_reached(ends):
                alerts.extend(listener.poll(0.1))
        found = [each for each in alerts if getattr(each, "kind", "") == "erroneous_quote"]
        return usage, sorted(f"{each.symbol} {each.time}" for each in found)

    def peer(self, command):
        group = f"g{next(_names)}"
        self.cluster.admin.create_topics([NewTopic(group, 1)])[group].result()
        env = {"BROKER": self.broker.address, "GROUP": group, "TARGET": group}
        env |= {"SOURCE": self.cluster.name("quotes"), "PARTITIONS": str(self.cluster.partitions)}
        alerts = []
        with closing(Consumer({"bootstrap.servers": self.broker.address, "group.id": "-"})) as ear:
            ear.assign([TopicPartition(group, 0, 0)])

            def has_all_alerts():
                alerts.extend(each.value().decode() for each in ear.consume(10_000, 0))
                return len(alerts) >= self.expected_alerts

            usage = self._time([command], env, {group: ["quotes"]}, has_all_alerts)
            alerts.extend(each.value().decode() for each in ear.consume(10_000, 0.5))
        return usage, sorted(alerts)

    def _time(self, commands, env, groups, has_all_alerts):
        """From the start of the processes until their committed offsets reach the ends."""
        cluster = self.cluster

        def behind(group, topics):
            return any(cluster.lag(group, cluster.end_offsets(cluster.lanes(topics))).values())

        with tempfile.TemporaryDirectory() as folder, open(f"{folder}/log", "w+") as log:
            broker_cpu, started = cpu_seconds(self.broker.pid), time.monotonic()
            options = {"env": os.environ | env, "cwd": folder, "stdout": log, "stderr": log}
            processes = [subprocess.Popen(list(map(str, each)), **options) for each in commands]
            try:
                while any(itertools.starmap(behind, groups.items())) or not has_all_alerts():
                    if any(each.poll() is not None for each in processes):
                        log.seek(0)
                        raise RuntimeError(log.read()[-3_000:])
                    time.sleep(0.2)
                return Usage(
                    sum(cpu_seconds(each.pid) for each in processes),
                    time.monotonic() - started,
                    max(peak_megabytes(each.pid) for each in processes),
                    cpu_seconds(self.broker.pid) - broker_cpu,
                )
            finally:
                for each in processes:
                    each.kill()
                    each.wait()


def say_quiet(cluster, time, producer):
    for topic, partition in cluster.lanes(INPUT_TOPICS):
        headers = Marks(watermark=time).headers()
        producer.produce(cluster.name(topic), partition=partition, headers=headers)
    producer.flush()
