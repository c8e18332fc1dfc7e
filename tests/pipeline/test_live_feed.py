"""Workers on a real broker, fed as a user's own producer would feed them."""

import json
import re
import time

import pytest
from confluent_kafka import Producer
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource
from msgspec.structs import replace

from schemas.times import HOUR, SECOND, format_time
from streams.cluster import partition_of
from streams.runtime.agents import Agent
from tapewatch.testing import CALL, event, instrument, quote, trade
from tests.deployment import eventually, get, json_lines, write_events
from tests.feeding import status_of
from tests.streams.test_intake import encoded
from tests.support import ROOT

PUT = CALL.replace("C000", "P000")


def producer_for(deployment):
    address = deployment.env["TAPEWATCH_KAFKA"]
    return Producer({"bootstrap.servers": address, "partitioner": "murmur2_random"})


@pytest.mark.long
def test_an_odd_lot_timer_fires_on_a_feed_that_has_gone_silent(deployment):
    rules = deployment.folder / "quick.toml"
    rules.write_text('[odd_lots]\ntimer = "2s"\n')
    events = [
        instrument("09:59:58"),
        quote("09:59:58", "19.95", "20.10"),
        trade("09:59:59", "p", "20", conditions=["opening"]),
        *(trade("09:59:59", f"odd{n}", "20", size=1) for n in range(2)),
        event("odd_lot_order", "09:59:59.2", id="a", side="buy", size=50, account_type="I"),
    ]
    worker = deployment.worker("--rules", rules)
    deployment.run("publish", "--live", write_events(deployment.folder / "live.jsonl", events))
    (fill,) = eventually(lambda: deployment.committed("executions"))
    assert (fill.ref, fill.cause, fill.price) == ("a", "timer", 20_100_000)
    assert fill.time == events[-1].time + 2 * SECOND
    assert eventually(lambda: deployment.sql("SELECT price FROM executions")) == [{"price": "20.1"}]

    url = worker.wait_for(r"health at (\S+)")[1]
    assert get(f"{url}/readyz") == (200, '{"rules": true, "sink": true}')
    assert get(f"{url}/healthz")[0] == 200
    metrics = get(f"{url}/metrics")[1]
    assert 'tapewatch_events_total{topic="trades"} 3.0' in metrics
    assert 'tapewatch_records_total{type="execution"} 1.0' in metrics
    documented = re.findall(
        r"`(tapewatch_\w+)`", (ROOT / "docs/reference/monitoring.md").read_text()
    )
    assert documented
    assert [name for name in documented if f"# TYPE {name} " not in metrics] == []
    status = json.loads(deployment.run("status", "--json").stdout)
    assert status["rules"]["workers"] == status["sink"]["workers"] == 1
    worker.stop()
    assert "workers       0" in deployment.run("status", status=1).stdout


@pytest.mark.long
def test_bad_messages_are_listed_and_a_repaired_one_is_sent_again(deployment):
    worker = deployment.worker()
    now = format_time(time.time_ns())
    good, topic = trade(now, "t", "20"), deployment.cluster.name("trades")
    producer = producer_for(deployment)
    absurd = replace(good, id="absurd", price=10**17)
    for value in (encoded(good), encoded(good)[:-2], None, encoded(absurd), encoded(good)):
        producer.produce(topic, value, key="XYZ")
    producer.produce(topic, encoded(replace(good, id="lost")), partition=1 - partition_of("XYZ", 2))
    producer.produce(topic, encoded(replace(good, id="next")), key="XYZ")
    producer.flush()
    eventually(lambda: len(deployment.committed("dead-letters")) == 5)
    producer.produce(topic, encoded(replace(good, id="late", time=good.time - HOUR)), key="XYZ")
    producer.flush()
    deployment.wait_until_stored(worker)

    letters = json_lines(deployment.run("dead-letters", "list", "--format", "jsonl").stdout)
    causes = ["duplicate", "invalid", "late", "unreadable", "unreadable", "wrong_partition"]
    assert sorted(each["cause"] for each in letters) == causes
    assert all(each["source"].startswith(f"{topic}/") for each in letters)
    assert deployment.sql("SELECT id FROM trades ORDER BY id") == [
        {"id": each} for each in ("late", "next", "t")
    ]

    (letter,) = (each for each in letters if each["cause"] == "invalid")
    repairs = deployment.folder / "repairs.jsonl"
    repairs.write_text(json.dumps(letter))
    assert (
        "repairs.jsonl:1: price"
        in deployment.run("dead-letters", "resend", repairs, status=2).stderr
    )
    letter["event"] |= {"price": "20.01", "time": format_time(time.time_ns() + 10 * SECOND)}
    repairs.write_text(json.dumps(letter))
    deployment.run("dead-letters", "resend", repairs)
    deployment.wait_until_stored(worker)
    assert deployment.sql("SELECT price FROM trades WHERE id = 'absurd'") == [{"price": "20.01"}]
    assert "invalid" not in deployment.run("dead-letters", "list").stdout


@pytest.mark.long
def test_a_flood_of_bad_messages_is_set_aside_and_status_says_so(deployment):
    topic, producer = deployment.cluster.name("quotes"), producer_for(deployment)
    for _ in range(1_500):
        producer.produce(topic, b'{"type": "quote"}', key="XYZ")
    producer.flush()
    worker = deployment.worker()
    deployment.wait_until_stored(worker)
    assert deployment.sql("SELECT count() AS letters FROM dead_letters") == [{"letters": 1_500}]
    eventually(lambda: status_of(deployment)[0] == 1)
    assert "most of quotes is set aside as unreadable" in deployment.run("status", status=1).stdout
    worker.stop()


@pytest.mark.long
def test_a_result_that_kafka_refuses_becomes_a_dead_letter(deployment):
    cluster = deployment.cluster
    settings = {"max.message.bytes": "30000", "compression.type": "uncompressed"}
    entries = [
        ConfigEntry(*x, incremental_operation=AlterConfigOpType.SET) for x in settings.items()
    ]
    alerts = ConfigResource("topic", cluster.name("alerts"), incremental_configs=entries)
    cluster.admin.incremental_alter_configs([alerts])[alerts].result()
    venues = (f"V{number:031}" for number in range(300))
    events = [
        *(quote("09:59:00", "1", "2", name, CALL, ask_customer_size=5) for name in venues),
        trade("10:00:00", "large", "2.05", 100, "B", CALL),
        quote("09:59:00", "8.80", "9", "B", PUT),
        trade("10:00:01", "small", "17", 1, "B", PUT),
    ]
    worker = deployment.worker()
    deployment.run("publish", write_events(deployment.folder / "day.jsonl", events))
    deployment.wait_until_stored(worker)
    assert deployment.sql("SELECT ref FROM alerts") == [{"ref": "small"}]
    (letter,) = deployment.sql("SELECT cause, reason FROM dead_letters")
    assert letter["cause"] == "over_limit"
    assert re.match("this alert has .* bytes, too many for Kafka", letter["reason"])


def test_a_failure_during_a_graceful_stop_takes_no_snapshot(deployment):
    class Failing:
        role, group, topics, poll_seconds = "rules", deployment.cluster.rules_group, ["quotes"], 0.1
        closed = False

        def handle(self, fetch):
            agent.stop()
            eventually(lambda: agent._hand_off.closing)
            raise RuntimeError("half done")

        def close(self):
            self.closed = True

    agent = Agent(deployment.cluster, Failing(), lambda: None)
    agent.start()
    agent.join(90)
    assert (str(agent.error), agent.handler.closed) == ("half done", False)
