"""Producers that know nothing of Avro or of Java's partitioner."""

import json
import signal
import time

import pytest
from confluent_kafka import Producer

from processors.rulebook.parse import built_in
from schemas.native import to_json
from schemas.times import SECOND
from schemas.wire import Decoder
from streams.inbound.inbox import InboxMessage, validate
from tests.deployment import eventually
from tests.faults.trial import DYING
from tests.feeding import Handler, avro, status_of, stored_alerts
from tests.streams import market

SOUND = {"type": "trade", "time": "2009-01-06T10:00:00", "symbol": "XYZ", "id": "t", "venue": "N"}


def plain_producer(deployment):
    return Producer({"bootstrap.servers": deployment.env["TAPEWATCH_KAFKA"]})


def trade(**fields):
    return json.dumps(SOUND | {"price": 20.1, "size": 1} | fields).encode()


@pytest.mark.parametrize(
    ("value", "cause", "reason"),
    [
        (None, "unreadable", "not one event in JSON"),
        (b"\xc3\x01avro", "unreadable", "not one event in JSON"),
        (b'{"type": "\xff"}', "unreadable", "not one event in JSON"),
        (b"[" + trade() + b"]", "unreadable", "expected one object"),
        (trade() + b"\n" + trade(), "unreadable", "trailing"),
        pytest.param(b'{"a":' * 100_000, "unreadable", "JSON", id="deep"),
        (trade().replace(b"20.1", b"1e999999999999999999999"), "unreadable", "JSON"),
        (trade(type="trad"), "invalid", "did you mean 'trade'"),
        (trade(price=10**30), "invalid", "price"),
        (trade(price="20.0000001"), "invalid", "price"),
        (trade(size=-1), "invalid", "size"),
        (trade(symbol={"a": 1}), "invalid", "symbol"),
        (trade(time=1231254000), "invalid", "ISO 8601"),
    ],
)
def test_a_bad_message_keeps_its_bytes_and_its_neighbours_go_on(value, cause, reason):
    values = [trade(), value, b"\xef\xbb\xbf" + trade(id="u") + b"\r\n"]
    passed, (letter,) = validate(
        [InboxMessage(0, n, each) for n, each in enumerate(values)], "inbox"
    )
    assert (letter.source, letter.cause, letter.payload) == ("inbox/0@1", cause, value or b"")
    assert reason in letter.reason
    (decoded,), _ = Decoder().decode([each.value for each in passed])
    assert decoded.table.select(["id", "price"]).to_pydict() == {
        "id": ["t", "u"],
        "price": [20_100_000] * 2,
    }


@pytest.mark.long
def test_json_with_any_key_is_judged_once_through_kills_of_the_worker(deployment):
    # However long a restart takes, the pause in the feed must not become a gap.
    deployment.env["TAPEWATCH_STALL_PATIENCE"] = "10m"
    deployment.cluster.inbox_lanes(create=True)
    events = market.options(time.time_ns() - 60 * SECOND, 30, ["XYZ", "ABC", "QRS"])
    producer, third = plain_producer(deployment), len(events) // 3
    for step, part in (
        ("inbox sent", events[:third]),
        ("inbox committed", events[third:-third]),
        (None, events[-third:]),
    ):
        for number, event in enumerate(part):
            producer.produce(deployment.cluster.name("inbox"), to_json(event), key=str(number))
        producer.flush()
        if step:
            dying = deployment.start(
                "worker", "--role", "rules", "--metrics-port", 0, program=[*DYING, step]
            )
            assert dying.finish() == -signal.SIGKILL, dying.output
    worker = deployment.worker()
    eventually(lambda: len(deployment.committed("quotes", "trades")) >= len(events))
    Handler(deployment).say_quiet_until(time.time_ns())
    expected = market.replayed(events, built_in("classic"))
    eventually(lambda: len(deployment.committed("alerts")) >= len(expected))
    deployment.wait_until_stored(worker)
    assert len(deployment.committed("quotes", "trades")) == len(events)
    assert stored_alerts(deployment) == expected
    assert deployment.committed("dead-letters") == []


def test_the_first_dead_letter_of_each_cause_is_logged_with_its_remedy(deployment):
    worker, producer = deployment.worker(), plain_producer(deployment)
    stocks = [f"S{n}" for n in range(60)]
    events = market.options(time.time_ns(), 2, stocks, ticks=2)
    for event, value in zip(events, avro(events), strict=True):
        if event.TOPIC == "quotes":
            producer.produce(deployment.cluster.name("quotes"), value, key=event.underlying)
        else:
            producer.produce(deployment.cluster.name("trades"), to_json(event))
            producer.produce(deployment.cluster.name("inbox"), trade(price="free"))
    producer.flush()
    remedies = (
        r"quotes/.* as wrong_partition: .*murmur2_random.*inbox",
        r"trades/.* as unreadable: .*The topic inbox takes native JSON",
        r"inbox/0@0 as invalid: .*dead-letters resend",
    )
    for remedy in remedies:
        worker.wait_for(remedy)
    deployment.wait_until_stored(worker)
    assert worker.output.count("set aside") == len(remedies)
    blind = {"most of trades is set aside as unreadable", "most of inbox is set aside as invalid"}
    eventually(lambda: blind <= set(status_of(deployment)[1]["feed"]["blind"]))
    assert "120 unreadable" in deployment.run("status", status=1).stdout
