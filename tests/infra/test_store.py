import http.client
import json
import random
import stat
import tempfile
from contextlib import closing

import pytest
from msgspec.structs import replace

from infra.store import StoreError, open_store, set_time_to_live
from infra.store.migrate import migrate
from infra.store.shared import SharedStore
from schemas.catalog import RECORD_TYPES
from schemas.columns import to_records, to_table
from schemas.events.tape import Trade
from schemas.outputs.results import Alert
from tapewatch.testing import trade
from tests.deployment import Deployment, eventually, tapewatch
from tests.formats.samples import random_record


@pytest.fixture
def store(tmp_path):
    with open_store(tmp_path) as opened:
        yield opened


def write(store, *records):
    store.write(type(records[0]), to_table(type(records[0]), records))


def test_every_record_type_comes_back_exactly_and_once(store):
    chance = random.Random(1)
    for record_type in RECORD_TYPES.values():
        records = [random_record(record_type, chance) for _ in range(5)]
        write(store, *records)
        write(store, *records)
        stored = to_records(record_type, store.read(record_type))
        assert sorted(stored, key=repr) == sorted(records, key=repr)


def test_tables_are_keyed_as_their_record_types_say(store):
    rows = store.query("SELECT name, sorting_key FROM system.tables WHERE name LIKE 'raw%'")
    keys = {
        row["name"]: tuple(row["sorting_key"].strip("()").split(", ")) for row in rows.to_pylist()
    }
    for record_type in RECORD_TYPES.values():
        assert keys[f"raw_{record_type.TABLE}"] == record_type.KEY


def test_the_last_revision_stands_whatever_the_order_of_writes(store):
    first = replace(random_record(Alert, random.Random(1)), revision=0, status="open")
    last = replace(first, revision=1, status="superseded")
    write(store, last)
    write(store, first)
    assert to_records(Alert, store.read(Alert)) == [last]


def test_of_two_trades_with_one_id_the_one_that_the_rules_took_stands(store):
    taken = replace(trade("10:00:00", "t", "20"), seq=0)
    write(store, taken, replace(taken, seq=1, price=1))
    assert to_records(Trade, store.read(Trade)) == [taken]


def test_migrations_can_run_again_and_a_newer_store_is_refused(store):
    write(store, trade("10:00:00", "t", "20"))
    store.raw("TRUNCATE TABLE schema_migrations")
    migrate(store)
    assert len(store.read(Trade)) == 1
    store.raw("INSERT INTO schema_migrations (version) VALUES (9999)")
    with pytest.raises(StoreError, match=r"table version 9999 .* upgrade Tapewatch"):
        migrate(store)


def test_time_to_live_counts_from_storage_and_can_be_lifted(store):
    write(store, trade("10:00:00", "fresh", "20"))
    for table, key in (("raw_trades", "old"), ("raw_alerts", "kept")):
        store.raw(f"INSERT INTO {table} (id, stored_at) VALUES ('{key}', now() - INTERVAL 9 DAY)")
    set_time_to_live(store, event_days=7, result_days=0)
    store.raw("OPTIMIZE TABLE raw_trades FINAL")
    assert store.raw("SELECT id FROM trades") == b"fresh\n"
    assert store.raw("SELECT id FROM alerts") == b"kept\n"
    set_time_to_live(store, 0, 0)
    assert b"TTL" not in store.raw("SHOW CREATE TABLE raw_trades")


def test_every_table_with_a_time_to_live_loses_its_old_rows_unasked(store):
    """A merge of ClickHouse's own must remove them, since nobody runs OPTIMIZE."""
    set_time_to_live(store, event_days=7, result_days=7)
    limited = store.raw("SELECT name FROM system.tables WHERE engine_full LIKE '% TTL %'")
    tables = limited.decode().split()
    assert {"raw_quotes", "raw_alerts", "raw_fill_checks", "raw_trade_counts"} <= set(tables)
    for table in tables:
        store.raw(f"INSERT INTO {table} (stored_at) VALUES (now() - INTERVAL 7 DAY + 2)")
    count = "SELECT " + " + ".join(f"(SELECT count() FROM {table})" for table in tables)
    eventually(lambda: store.raw(count) == b"0\n")


def test_a_failed_query_leaves_nothing_in_the_next_answer(store):
    with pytest.raises(StoreError, match="throwIf"):
        store.raw("SELECT throwIf(number = 200000) FROM numbers(1e6)")
    assert store.raw("SELECT 'next'") == b"next\n"


def test_no_room_for_an_insert_is_a_store_error_that_passes(store, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(tempfile, "tempdir", str(tmp_path / "gone"))
        with pytest.raises(StoreError, match="No such file or directory"):
            write(store, trade("10:00:00", "t", "20"))
    write(store, trade("10:00:00", "t", "20"))
    assert len(store.read(Trade)) == 1


def test_a_migration_that_met_a_full_disk_is_finished_later(tmp_path):
    with open_store(tmp_path) as store:
        store.raw("TRUNCATE TABLE schema_migrations")
    (definition,) = tmp_path.glob("clickhouse/store/*/*/trades.sql")
    definition.write_bytes(b"")  # as the engine leaves it
    with open_store(tmp_path) as store:
        write(store, trade("10:00:00", "t", "20"))
        assert len(store.read(Trade)) == 1


def test_a_holder_that_could_not_write_its_address_does_so_once_it_can(tmp_path):
    (tmp_path / "holder.draft").mkdir()
    with closing(SharedStore(tmp_path)) as holder, closing(SharedStore(tmp_path)) as other:
        assert holder.raw("SELECT 1") == b"1\n"
        (tmp_path / "holder.draft").rmdir()
        holder.raw("SELECT 1")
        assert other.raw("SELECT 2") == b"2\n"


def test_another_process_is_served_but_only_with_the_token(store, tmp_path):
    write(store, trade("10:00:00", "t", "20"))
    assert (
        tapewatch("sql", "--store", tmp_path, "--format", "csv", "SELECT id FROM trades").stdout
        == "id\nt\n"
    )
    assert (
        "UNKNOWN_TABLE" in tapewatch("sql", "--store", tmp_path, "SELECT * FROM x", status=1).stderr
    )
    holder = tmp_path / "holder.json"
    assert stat.S_IMODE(holder.stat().st_mode) == 0o600
    connection = http.client.HTTPConnection("127.0.0.1", json.loads(holder.read_text())["port"])
    connection.request("POST", "/", headers={"Authorization": "a guess"})
    assert connection.getresponse().status == 403


def test_the_store_is_taken_over_when_its_holder_is_killed(tmp_path):
    open_store(tmp_path / "store").close()
    holder = Deployment(tmp_path, {}).start("console", "--store", "store", "--port", 0)
    try:
        holder.wait_for("http://")
        with open_store(tmp_path / "store") as store:
            write(store, trade("10:00:00", "through the holder", "20"))
            holder.kill()
            write(store, trade("10:00:01", "as the holder", "20"))
            assert len(store.read(Trade)) == 2
    finally:
        holder.kill()
