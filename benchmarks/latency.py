"""From the publication of a trade to its alert on the topic, on a live feed under load."""

import os
import statistics
import subprocess
import threading
import time
from itertools import pairwise

import numpy as np
import pyarrow as pa
from confluent_kafka import Producer

from benchmarks import workloads
from benchmarks.measure import Table, cpu_seconds, is_comparing, report
from benchmarks.stage import WORKER, Stage, say_quiet
from infra.settings import Settings
from schemas.columns import concat, to_batch
from schemas.events.tape import Quote, Trade
from schemas.prices import DOLLAR
from schemas.times import SECOND
from streams.cluster import Cluster
from streams.inbound.publisher import Publisher
from streams.outbound.listener import Listener
from tapewatch.tape.sorter import between, in_time_order

TICK = SECOND // 20
LONGEST_SECONDS = 30
WARM_UP_SECONDS = 4
COMPARED_RATE = 30_000
"""Events a second in a comparison, where both trees must get the same feed."""


def _ticks(day, rate):
    """The day cut into as many events as one tick carries, each with its place in the tick."""
    times = np.sort(np.concatenate([table["time"].to_numpy() for table in day.values()]))
    bounds = times[:: int(rate * TICK / SECOND)].tolist()
    for start, stop in pairwise(bounds[: LONGEST_SECONDS * SECOND // TICK]):
        batch = concat([{kind: between(table, start, stop) for kind, table in day.items()}])
        yield {
            k: (t, (t["time"].to_numpy() - start) * (TICK / (stop - start)))
            for k, t in batch.items()
        }


def _mispriced(number, now):
    stock = f"L{number % 16}"
    call = f"{stock}300118C00050000"
    return to_batch(
        [
            Quote(now - 1, call, stock, "B", 8 * DOLLAR, 10, 9 * DOLLAR, 10),
            Trade(now, call, stock, str(number), "B", 17 * DOLLAR, 1),
        ]
    )


def latency(broker, folder, options):
    with workloads.taq_tape(folder, options.symbols) as tape:
        stage = Stage(broker, tape, 0)
        day = {k: in_time_order(t) for k, t in concat(b for b, _ in tape.slices()).items()}
    if is_comparing():
        rates = [COMPARED_RATE] * options.runs
    else:
        most = stage.events / stage.tapewatch()[0].wall
        rates = [most / 10, most / 2]
    stage.close()
    table = Table(
        "Latency beyond the allowed lateness",
        "Events a second",
        "Worker CPU",
        "Alerts",
        "p50 ms",
        "p99 ms",
    )
    for number, rate in enumerate(rates):
        _at_rate(broker, day, rate, f"latency{number}.", table)


def _at_rate(broker, day, rate, prefix, table):
    cluster = Cluster(Settings(kafka=broker.address, topic_prefix=prefix))
    env = os.environ | {"TAPEWATCH_KAFKA": broker.address, "TAPEWATCH_TOPIC_PREFIX": prefix}
    worker = subprocess.Popen([*WORKER, "--role", "rules"], env=env, stderr=subprocess.PIPE)
    next(line for line in worker.stderr if b"ready" in line)
    sent, delays, publisher = {}, [], Publisher(cluster)

    producer = Producer({"bootstrap.servers": broker.address})

    def send():
        begun = time.time_ns()
        for number, tick in enumerate(_ticks(day, rate)):
            due = begun + (number + 1) * TICK
            time.sleep(max(0, due - time.time_ns()) / SECOND)
            batch = {
                kind: table.set_column(0, "time", pa.array(due - TICK + places.astype(np.int64)))
                for kind, (table, places) in tick.items()
            }
            now = time.time_ns()
            if now - begun > WARM_UP_SECONDS * SECOND:
                sent[str(number)] = now
            publisher.publish(concat([batch, _mispriced(number, now)]))
        publisher.flush()
        for _ in range(2 * cluster.settings.lateness // TICK):  # or the last alerts would wait
            say_quiet(cluster, time.time_ns(), producer)
            time.sleep(TICK / SECOND)

    sender = threading.Thread(target=send)
    try:
        with Listener(cluster, ["alerts", "dead-letters"]) as listener:
            cpu, started = cpu_seconds(worker.pid), time.monotonic()
            sender.start()
            while sender.is_alive() or len(delays) < len(sent):
                for alert in listener.poll(0.1):
                    assert alert.TOPIC == "alerts", alert
                    if alert.kind == "catastrophic_error" and alert.ref in sent:
                        delays.append(time.time_ns() - sent[alert.ref] - cluster.settings.lateness)
            busy = (cpu_seconds(worker.pid) - cpu) / (time.monotonic() - started)
    finally:
        worker.kill()
        worker.wait()
    cuts = statistics.quantiles([delay / 10**6 for delay in delays], n=100, method="inclusive")
    report("Median delay, ms", cuts[49])
    report("The worker's share of a core", busy)
    table.row(
        f"{round(rate, -3):,.0f}",
        f"{busy:.0%}",
        str(len(delays)),
        f"{cuts[49]:.0f}",
        f"{cuts[98]:.0f}",
    )
