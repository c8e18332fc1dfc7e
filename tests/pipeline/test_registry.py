"""What confluent-kafka's own serializer writes, and a registry that is not always well."""

import json
import sys
import threading
import time
from itertools import repeat

import pytest
from confluent_kafka import Producer
from confluent_kafka.schema_registry import (
    Schema,
    SchemaReference,
    SchemaRegistryClient,
    header_schema_id_serializer,
    topic_subject_name_strategy,
)
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.serialization import MessageField, SerializationContext

from infra.errors import Fatal
from infra.registry import schema_registry
from infra.stopping import STOP, Abandoned
from schemas.avro import avro_schema, batch_schema
from schemas.events.tape import Trade, TradeCancel
from schemas.wire import SCHEMA_ID_HEADER, Decoder
from streams.cluster import partition_of
from streams.fetch import Plan
from streams.inbound.intake import Intake
from streams.runtime import transport
from streams.runtime.agents import Agent
from tests.deployment import eventually
from tests.registry import serving
from tests.streams.memory import Message
from tests.streams.test_intake import GOOD, encoded
from tests.support import ROOT

OURS = avro_schema(Trade)
FEWER = OURS | {"fields": [each for each in OURS["fields"] if "default" not in each]}
BATCH = batch_schema(OURS) | {
    "fields": [{"name": "records", "type": {"type": "array", "items": "Trade"}}]
}


@pytest.fixture
def registry():
    with serving() as stand_in:
        yield stand_in


def print_of(name):
    fields = {"time": time.time_ns(), "symbol": "XYZ", "id": name, "venue": "N"}
    return fields | {"price": 20_500_000, "size": 7}


def reference(registry, schema, references=()):
    name = f"tapewatch.{schema['name']}"
    entry = {"schema": json.dumps(schema), "references": [each.to_dict() for each in references]}
    return SchemaReference(name, f"a/{name}", registry.register(f"a/{name}", entry)["version"])


def serialized(registry, schema, record, references=(), in_header=False):
    """A value and its headers."""
    options = {"subject.name.strategy": topic_subject_name_strategy}
    if in_header:
        options["schema.id.serializer"] = header_schema_id_serializer
    serialize = AvroSerializer(
        SchemaRegistryClient({"url": registry.url}),
        Schema(json.dumps(schema), "AVRO", list(references)),
        conf=options,
    )
    context = SerializationContext("trades", MessageField.VALUE, [])
    return serialize(record, context), context.headers


def confluent(schema_id):
    return b"\0" + schema_id.to_bytes(4) + b"abc", ()


def reader(registry):
    """Messages in; out, the ids of their events by type, and the dead letters' reasons."""
    intake = Intake(Decoder(schema_registry(registry.url)), 1)

    def read(*messages):
        numbered = [Message(offset, 0, *each) for offset, each in enumerate(messages)]
        batch, letters = intake.events(("trades", 0), numbered)
        ids = {t: table["id" if t is Trade else "trade_id"] for t, table in batch.items()}
        return {t: sorted(each.to_pylist()) for t, each in ids.items()}, [
            each.reason for each in letters
        ]

    return read


@pytest.fixture
def stop():
    """As in an agent, but its waits are noted and take no time."""

    class Stop(threading.Event):
        def wait(self, seconds):
            self.waits.append(seconds)

    event = Stop()
    event.waits = []
    token = STOP.set(event)
    yield event
    STOP.reset(token)


@pytest.mark.parametrize("in_header", [False, True])
@pytest.mark.parametrize("trade", [OURS, FEWER], ids=["ours", "fewer"])
def test_references_and_unions_of_them_are_read(registry, trade, in_header):
    one = reference(registry, trade)
    many = reference(registry, BATCH, [one])
    cancel = reference(registry, avro_schema(TradeCancel))
    registry.deleted.add(one.subject)
    union = ["string", one.name, cancel.name, many.name], [cancel, many, one]
    withdrawal = {"time": time.time_ns(), "symbol": "XYZ", "trade_id": "a", "venue": "N"}
    messages = [
        serialized(registry, schema, record, references, in_header)
        for (schema, references), record in (
            ((trade, []), print_of("a")),
            ((BATCH, [one]), {"records": [print_of("b"), print_of("c")]}),
            (union, (one.name, print_of("d"))),
            (union, (many.name, {"records": [print_of("e")]})),
            (union, (cancel.name, withdrawal)),
            (union, "a remark"),
        )
    ]
    assert reader(registry)(*messages) == (
        {Trade: list("abcde"), TradeCancel: ["a"]},
        ["its branch of the schema's union is not a Tapewatch event"],
    )


def test_a_schema_whose_reference_is_gone_makes_dead_letters(registry):
    message = serialized(registry, BATCH, {"records": []}, [reference(registry, OURS)])
    del registry.entries[0]
    assert reader(registry)(message) == ({}, ["the schema registry has no schema 2"])


@pytest.mark.parametrize("has_guids", [True, False])
def test_a_header_may_hold_an_id_or_junk(registry, has_guids):
    value, _ = serialized(registry, OURS, print_of("a"))
    registry.has_guids = has_guids
    pairs = [(value[5:], each) for each in (value[:5], b"\1" + bytes(16), b"\1short", b"")]
    pairs += [(encoded(GOOD), value[:5])]
    assert reader(registry)(*((each, [(SCHEMA_ID_HEADER, mark)]) for each, mark in pairs)) == (
        {Trade: ["a", GOOD.id]},
        ["the schema registry has no schema 00000000-0000-0000-0000-000000000000"]
        + ["its header __value_schema_id holds neither an id nor a GUID"] * 2,
    )


def test_a_plain_function_serves_as_a_registry(registry):
    value, _ = serialized(registry, OURS, print_of("a"))
    decoder = Decoder({1: json.dumps(OURS)}.get)
    (decoded,), faults = decoder.decode([value, value[5:]], {1: b"\1" + bytes(16)})
    assert (decoded.table["id"].to_pylist(), list(faults)) == (["a"], [1])


def test_junk_ids_are_dead_letters_and_are_not_remembered(registry):
    read = reader(registry)
    junk = [*range(1, 200), *range(2**31 - 1, 2**31 + 5_000), 2**32 - 1]
    _, reasons = read(*map(confluent, junk * 2))
    assert reasons == [f"the schema registry has no schema {each}" for each in junk * 2]
    assert len(registry.asked) == 200
    assert read(serialized(registry, OURS, print_of("has id 1"))) == ({Trade: ["has id 1"]}, [])


def test_passing_faults_are_waited_out(registry, stop):
    message = serialized(registry, OURS, print_of("a"))
    faults = [(429, {"Retry-After": "7"}), None, (500, {}), (503, {"Retry-After": "9999"})]
    registry.faults = iter(faults)
    assert reader(registry)(message) == ({Trade: ["a"]}, [])
    assert stop.waits == [7, 1, 2, 60]


def test_a_stop_cuts_a_run_of_look_ups_short(registry, stop):
    registry.faults = (stop.set() or () for _ in range(1))
    with pytest.raises(Abandoned):
        reader(registry)(*map(confluent, range(1_000)))
    assert len(registry.asked) == 1


@pytest.mark.parametrize("status", [401, 403, 404, 200])
def test_a_wrong_password_or_address_is_fatal(registry, stop, status):
    registry.faults = repeat((status, {}))
    for message in (confluent(1), (b"abc", [(SCHEMA_ID_HEADER, b"\1" + bytes(16))])):
        with pytest.raises(Fatal, match=registry.url):
            reader(registry)(message)


def test_outside_an_agent_a_passing_fault_is_raised(registry):
    registry.faults = repeat((429, {}))
    with pytest.raises(Fatal, match="429"):
        schema_registry(registry.url)(1)


@pytest.mark.long
def test_confluents_serializer_and_the_example_producer_feed_the_topics(deployment, registry):
    cluster = deployment.cluster
    messages = [
        serialized(registry, OURS, print_of("ours")),
        serialized(registry, FEWER, print_of("fewer")),
        serialized(registry, OURS, print_of("header"), in_header=True),
        confluent(99),
        confluent(2**31),
    ]
    producer = Producer({"bootstrap.servers": cluster.settings.kafka})
    for value, headers in messages:
        producer.produce(
            cluster.name("trades"), value, partition=partition_of("XYZ", 2), headers=list(headers)
        )
    producer.flush()
    registry.faults = repeat((429, {"Retry-After": "60"}))
    deployment.env["TAPEWATCH_SCHEMA_REGISTRY"] = registry.url.replace("//", "//me:s3cret@")
    worker = deployment.start("worker", "--metrics-port", 0)
    worker.wait_for(r"(?s)(429.*?next try in 60s.*){2}")  # the rules and the sink
    worker.stop()
    assert "s3cret" not in worker.output
    assert cluster.members(cluster.rules_group) == cluster.members(cluster.sink_group) == 0

    registry.faults = iter([(429, {}), (503, {})])
    worker = deployment.worker()
    example = deployment.start(program=[sys.executable, ROOT / "examples" / "produce.py"])
    assert example.finish() == 0, example.output
    (alert,) = eventually(lambda: deployment.committed("alerts"))
    assert alert.kind == "catastrophic_error"
    deployment.wait_until_stored(worker)
    assert deployment.sql(
        "SELECT id, price, underlying FROM trades WHERE size = 7 ORDER BY id"
    ) == [{"id": id, "price": "20.5", "underlying": "XYZ"} for id in ("fewer", "header", "ours")]
    assert deployment.sql("SELECT reason FROM dead_letters ORDER BY reason") == [
        {"reason": f"the schema registry has no schema {each}"} for each in (2**31, 99)
    ]


def test_an_agent_that_waited_so_long_that_it_left_its_group_comes_back(deployment, monkeypatch):
    cluster, generations = deployment.cluster, set()

    class Waiting:
        role, group, topics, poll_seconds = "rules", cluster.rules_group, ["quotes"], 0.05

        def handle(self, fetch):
            if not generations:
                eventually(lambda: not cluster.members(self.group))
            generations.add(fetch.generation)
            return Plan({}, {})

        def close(self):
            return Plan({}, {})

    monkeypatch.setattr(transport, "BLOCKED_SECONDS", 1)
    agent = Agent(cluster, Waiting(), lambda: None)
    agent.start()
    try:
        eventually(lambda: len(generations) > 1 or agent.error)
    finally:
        agent.stop()
        agent.join()
    assert agent.error is None
