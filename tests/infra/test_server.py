"""A store over HTTP: settings, grants and databases."""

import base64
import urllib.error
import urllib.request
from urllib.parse import urlencode

import pyarrow as pa
import pytest

from infra.settings import Settings
from infra.store import StoreError, open_store
from infra.store.direct import server
from infra.store.older import OlderStore
from schemas.outputs.widths import QuoteWidth
from tapewatch.cli.options import existing_store
from tapewatch.console import serve
from tapewatch.testing import quote
from tests.clickhouse_http import PASSWORD
from tests.console.client import Client
from tests.console.day import fill, whole_day
from tests.deployment import json_lines, tapewatch
from tests.infra.first_release import definitions, make_tables

READERS = ("reader", "tuner", "selector")
PRICES = "SELECT id, price, [price] AS list, size, bid, '\"1.5' AS text FROM trades WHERE id = 't2'"
PRICE_ROW = {"id": "t2", "price": "2.1", "list": ["2.1"], "size": 8, "bid": None, "text": '"1.5'}


def ask(front, user, query, **options):
    """The answer, or the number of the error."""
    secret = base64.b64encode(f"{user}:{PASSWORD}".encode()).decode()
    request = urllib.request.Request(
        f"{front.url}/?{urlencode(options)}", query.encode(), {"Authorization": f"Basic {secret}"}
    )
    try:
        with urllib.request.urlopen(request) as response:
            return response.read().decode().strip()
    except urllib.error.HTTPError as error:
        return int(error.headers["X-ClickHouse-Exception-Code"])


@pytest.fixture(scope="module")
def released(front):
    """A day in the first release's tables. The last migration is not recorded, so one is due."""
    with server(front.address("released"), Settings()) as store:
        make_tables(store, recorded=(1, 2, 3))
        # By UTC, this evening's quote is tomorrow's.
        fill(store, [*whole_day(), quote("21:00:00", "50.00", "50.30")])
        before = definitions(store)
        yield OlderStore(store)
        assert definitions(store) == before


def test_the_front_honours_settings_and_refuses_what_a_server_does(front):
    assert ask(front, "analyst", "SELECT getSetting('max_threads')", max_threads=7) == "7"
    assert ask(front, "analyst", "SELECT 1", no_such_setting=1) == 115
    assert ask(front, "analyst", "SELECT 1", database="missing") == 81
    assert ask(front, "reader", "SELECT 1") == "1"
    assert ask(front, "reader", "SELECT 1", max_threads=7) == 164
    assert ask(front, "tuner", "SELECT 1", max_threads=7) == "1"
    assert [ask(front, user, "CREATE DATABASE refused") for user in READERS] == [164, 164, 497]
    assert ask(front, "stranger", "SELECT 1") == 516


def test_inserts_do_not_wait_in_the_servers_buffer(front, database):
    assert ask(front, "analyst", "SELECT getSetting('async_insert')") == "true"
    with server(front.address(database), Settings()) as store:
        store.raw(
            "CREATE TABLE t (id String, async Bool DEFAULT getSetting('async_insert'))"
            " ENGINE = MergeTree ORDER BY id"
        )
        store.insert("t", pa.table({"id": ["a"]}))
        assert store.raw("SELECT async FROM t") == b"false\n"


def test_every_reading_command_works_for_a_read_only_user(front, released, tmp_path):
    def run(*arguments):
        return tapewatch(*arguments, "--store", front.address("released", "reader")).stdout

    assert json_lines(run("sql", "--format", "jsonl", PRICES)) == [PRICE_ROW]
    assert len(json_lines(run("alerts", "--format", "jsonl"))) == 7
    assert "$80,000.00" in run("report", "-o", "-")
    assert json_lines(run("backtest", "--rules", "classic", "--format", "jsonl")) == []
    assert run("dead-letters", "list") == "No dead letters.\n"


@pytest.mark.parametrize("user", READERS)
@pytest.mark.long
def test_a_user_who_cannot_write_sees_the_same_console(front, released, user):
    with (
        existing_store(front.address("released", user), Settings()) as store,
        serve(store, port=0) as address,
    ):
        console = Client(address)
        assert console.post("/api/v1/sql", query=PRICES).json["rows"] == [[*PRICE_ROW.values()]]
        alert = console.alert("catastrophic_error")
        assert console.act("escalate", alert).status == 403
        if user == "reader":  # the one who cannot set New York time
            with serve(released, port=0) as writers:
                evidence = (f"/alerts/{each['id']}" for each in console.alerts())
                for path in ("/", "/symbols", "/symbol?symbol=XYZ", "/report", "/audit", *evidence):
                    seen, meant = console.get(path), Client(writers).get(path)
                    assert (seen.status, seen.words) == (200, meant.words)
                    assert seen.charts == meant.charts


def test_a_mistyped_database_is_named_and_nothing_is_made(front, database):
    error = tapewatch("sql", "--store", front.address(database), "SELECT 1", status=1).stderr
    assert f"has no database {database}" in error
    assert ask(front, "analyst", f"EXISTS DATABASE {database}") == "0"
    ask(front, "analyst", f"CREATE DATABASE {database}")
    with pytest.raises(StoreError, match=f"{database} has no Tapewatch tables"):
        existing_store(front.address(database), Settings())
    assert ask(front, "analyst", f"SHOW TABLES FROM {database}") == ""


def test_each_user_does_what_its_grants_allow_with_an_older_store(front, database, caplog):
    def opened(user):
        return existing_store(front.address(database, user), Settings())

    with server(front.address(database), Settings()) as administrator:
        make_tables(administrator, recorded=(2, 3, 4))
        administrator.raw("DROP VIEW quote_widths")  # as if the migration that is due made it
        with opened("reader") as store:
            assert len(store.read(QuoteWidth)) == 0
        with opened("inserter") as store:
            store.insert("resent_letters", pa.table({"id": ["a"]}))
        with opened("analyst") as store:
            store.insert("resent_letters", pa.table({"id": ["b"]}))
            assert store.raw("SELECT count() FROM quote_widths") == b"0\n"
        assert administrator.raw("SELECT id FROM resent_letters ORDER BY id") == b"a\nb\n"

        open_store(front.address(database, "inserter")).close()
        assert "power cut" not in caplog.text
        administrator.raw("ALTER TABLE raw_trades RESET SETTING fsync_after_insert")
        open_store(front.address(database, "inserter")).close()
        assert "power cut" in caplog.text

        administrator.raw("INSERT INTO schema_migrations (version) VALUES (9999)")
        with pytest.raises(StoreError, match="upgrade Tapewatch"):
            opened("reader")
