"""A store that fails under a sink, on a real broker."""

import json

import pytest

from infra.store import StoreUnavailable, open_store
from infra.store.watched import WatchedStore
from schemas.columns import to_table
from schemas.events.tape import Trade
from streams.cluster import DATA_TOPICS
from streams.runtime import sink
from streams.runtime.worker import Worker
from tapewatch.testing import CALL, quote, trade
from tests.deployment import eventually, get, write_events

# The engine then answers as it does on a full disk, with error 243.
NO_ROOM = "ALTER TABLE raw_trades MODIFY SETTING min_free_disk_bytes_to_perform_insert = {}".format
WAITING = "rows wait in Kafka"


@pytest.fixture
def day(tmp_path):
    events = [quote("09:59:00", "8.80", "9", "B", CALL), trade("10:00:00", "t", "17", 1, "B", CALL)]
    return write_events(tmp_path / "day.jsonl", events)


def unstored(deployment):
    cluster = deployment.cluster
    ends = cluster.end_offsets(cluster.lanes(DATA_TOPICS))
    return {topic for (topic, _), lag in cluster.lag(cluster.sink_group, ends).items() if lag}


@pytest.mark.long
def test_up_goes_on_alerting_on_a_full_disk_and_then_stores_what_waited(deployment, day):
    up = deployment.start("up", "--console-port", 0, "--metrics-port", 0)
    metrics = up.wait_for(r"Metrics +(\S+)")[1]
    with open_store(deployment.store) as store:
        store.raw(NO_ROOM(2**60))
        deployment.run("publish", day)
        up.wait_for(f"{WAITING}.*NOT_ENOUGH_SPACE")
        (alert,) = eventually(lambda: deployment.committed("alerts"))
        eventually(lambda: "\ntapewatch_store_up 0.0" in get(metrics)[1])
        assert "trades" in unstored(deployment)

        store.raw(NO_ROOM(0))
        deployment.wait_until_stored(up)
        assert store.raw("SELECT id FROM trades") == b"t\n"
        assert store.raw("SELECT id FROM alerts").decode().split() == [alert.id]
    assert "\ntapewatch_store_up 1.0" in get(metrics)[1]
    up.stop()


@pytest.mark.any_engine
@pytest.mark.long
def test_a_worker_outlives_a_store_that_cannot_be_migrated(deployment, day, front, database):
    deployment.env["TAPEWATCH_CLICKHOUSE"] = front.address(database)
    front.fault.write_text("999")
    try:
        worker = deployment.start("worker", "--metrics-port", 0)
        worker.wait_for(f"{WAITING}.*999")
        front.fault.write_text("394")
        deployment.run("publish", day)
        worker.wait_for(f"{WAITING}.*394")
        eventually(lambda: deployment.committed("alerts"))
    finally:
        front.fault.unlink()
    deployment.wait_until_stored(worker)
    read_only = front.address(database, "reader")
    status = json.loads(deployment.run("status", "--json", "--store", read_only).stdout)
    assert status["store"]["alerts"] == 1
    assert "ClickHouse is back" in worker.output


@pytest.mark.any_engine
def test_any_exception_is_logged_once_however_often_it_comes(deployment, caplog, monkeypatch):
    monkeypatch.setattr(sink, "RETRY_SECONDS", 0)
    tries = []

    def broken():
        tries.append(1)
        raise RuntimeError(f"the engine's own fault, at try {len(tries)}")

    with Worker(deployment.cluster, None, broken) as worker:
        eventually(lambda: len(tries) > 3 or not worker.alive())
        assert (worker.alive(), worker.ready()) == (True, {"sink": False})
    (logged,) = [line for line in caplog.messages if WAITING in line]
    assert "the engine's own fault, at try 1" in logged


@pytest.mark.any_engine
def test_a_replay_through_kafka_fails_with_the_stores_message(deployment, day):
    with open_store(deployment.store) as store:
        store.raw(NO_ROOM(2**60))
        replay = deployment.start("replay", "--kafka", day)
        assert replay.finish() == 1
    replay.wait_for("Error: .*NOT_ENOUGH_SPACE")
    assert "Traceback" not in replay.output


@pytest.mark.any_engine
def test_a_run_waits_for_a_store_that_is_away_but_not_for_ever(front, database):
    rows = to_table(Trade, [trade("10:00:00", "t", "20")])
    with open_store(front.address(database)) as store:
        patient, impatient = WatchedStore(store, float("inf")), WatchedStore(store, 0)
        front.fault.write_text("252")
        try:
            for watched in (patient, impatient):
                with pytest.raises(StoreUnavailable):
                    watched.write(Trade, rows)
        finally:
            front.fault.unlink()
        patient.check()
        with pytest.raises(StoreUnavailable, match="252"):
            impatient.check()
