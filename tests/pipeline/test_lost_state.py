"""A worker never hangs, and never starts from empty, when what it needs is gone."""

import random

import pytest
from confluent_kafka import KafkaException, Producer, TopicPartition
from confluent_kafka.admin import NewPartitions

from streams.checkpoints.journal import Journal
from streams.checkpoints.snapshots import restore
from streams.cluster import CHECKPOINTS, DATA_TOPICS, partition_of
from streams.runtime.worker import intake_for
from tapewatch.testing import CALL, event, quote, trade
from tests.deployment import eventually, write_events

HOME = partition_of("XYZ", 2)


def publish(deployment, *events):
    deployment.run("publish", write_events(deployment.folder / f"{events[0].time}.jsonl", events))


def remove(cluster, topic):
    at = TopicPartition(
        cluster.name(topic), HOME, cluster.end_offsets([(topic, HOME)])[topic, HOME]
    )
    cluster.admin.delete_records([at])[at].result()


def refusal(deployment, role="rules"):
    worker = deployment.start("worker", "--role", role, "--metrics-port", 0)
    assert worker.finish() == 1
    assert "Traceback" not in worker.output
    return worker.output


@pytest.fixture
def stopped(deployment):
    """A deployment that has worked, and been stopped."""
    publish(deployment, quote("10:00:00", "20", "20.10"))
    worker = deployment.worker()
    deployment.wait_until_stored(worker)
    worker.stop()
    return deployment


@pytest.mark.long
def test_a_damaged_snapshot_and_then_a_missing_one(stopped):
    cluster = stopped.cluster
    producer = Producer({"bootstrap.servers": stopped.env["TAPEWATCH_KAFKA"]})
    producer.produce(cluster.name(CHECKPOINTS), b"bit rot", partition=HOME)
    producer.flush()
    assert "is damaged" in refusal(stopped)
    remove(cluster, CHECKPOINTS)
    assert "its snapshot is missing" in refusal(stopped)
    cluster.admin.delete_topics([cluster.name(CHECKPOINTS)])[cluster.name(CHECKPOINTS)].result()
    eventually(lambda: cluster.name(CHECKPOINTS) not in cluster.admin.list_topics().topics)
    assert "that checkpoint is missing" in refusal(stopped)
    stopped.worker("--role", "rules", TAPEWATCH_GROUP="afresh").stop()


@pytest.mark.long
def test_a_partition_that_is_taken_over_during_its_load_has_lost_nothing(stopped):
    overtaken = Journal(stopped.cluster, HOME)
    positions = restore(overtaken.load().snapshot, intake_for(stopped.cluster)).positions
    publish(stopped, quote("11:00:00", "20", "20.10"))
    stopped.wait_until_stored(stopped.worker())
    with pytest.raises(KafkaException, match="another worker has taken it over"):
        overtaken.check_positions(positions, positions)


@pytest.mark.long
def test_input_that_retention_has_removed(stopped):
    publish(stopped, quote("11:00:00", "20", "20.10"))
    remove(stopped.cluster, "quotes")
    assert "retention has removed offsets" in refusal(stopped)
    assert "retention removed it" in refusal(stopped, "sink")


@pytest.mark.long
def test_more_partitions_under_stored_state(stopped):
    cluster = stopped.cluster

    def grow(*topics):
        changes = [NewPartitions(cluster.name(topic), 3) for topic in topics]
        for change in cluster.admin.create_partitions(changes).values():
            change.result()

    grow(*DATA_TOPICS)
    assert "must all have the same number of partitions" in refusal(stopped)
    grow(CHECKPOINTS)
    assert "written for 2 partitions and the topics now have 3" in refusal(stopped)


@pytest.mark.long
def test_a_snapshot_of_over_a_megabyte_serves_a_request_after_a_restart(deployment):
    chance = random.Random(1)
    ids = [chance.randbytes(50).hex() for _ in range(25_000)]
    trades = [trade("10:00:00", each, "9", venue="B", symbol=CALL) for each in ids]
    trades.append(trade("10:00:01", "t", "17", venue="B", symbol=CALL))
    publish(deployment, quote("09:59:00", "8.80", "9", "B", CALL), *trades)
    worker = deployment.worker()
    deployment.wait_until_stored(worker)
    worker.stop()
    lane = [(CHECKPOINTS, HOME)]
    cluster = deployment.cluster
    assert cluster.end_offsets(lane)[lane[0]] - cluster.first_offsets(lane)[lane[0]] > 3

    request = {"id": "r", "trade_id": "t", "venue": "B", "capacity": "customer"}
    publish(deployment, event("review_request", "2009-01-07T08:00:00", CALL, **request))
    deployment.wait_until_stored(deployment.worker())
    assert deployment.sql("SELECT outcome, price FROM rulings") == [
        {"outcome": "adjust", "price": "12"}
    ]
