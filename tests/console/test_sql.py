"""The guards are tried only on files and a loopback server that these tests make."""

import re
import socket

import pytest

from tapewatch.console.queries.rows import RequestRefused
from tapewatch.console.queries.sandbox import Sandbox, catalog
from tests.support import ROOT

SECRET = "not for the SQL page"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SHOWN = [
    pytest.param(statement, id=f"{page.relative_to(ROOT)}:{number}")
    for page in PAGES
    for number, block in enumerate(
        re.findall(r"```sql\n(.*?)```", page.read_text("utf-8"), re.S), 1
    )
    for statement in filter(str.strip, block.split(";\n"))
]


def run(console, query, **more):
    return console.post("/api/v1/sql", query=query, **more)


@pytest.mark.parametrize("statement", SHOWN)
def test_every_query_in_the_manual_runs(console, statement):
    reply = run(console, statement)
    assert reply.status == 200, reply.text


def test_the_manual_names_every_table_and_the_sql_page_reads_every_column(store, console):
    manual = (ROOT / "docs/reference/sql.md").read_text("utf-8")
    for table, columns in catalog(store).items():
        assert f"`{table}`" in manual
        names = ", ".join(f"`{name}`" for name, _ in columns)
        assert run(console, f"SELECT {names} FROM {table} LIMIT 1").status == 200, table


@pytest.mark.parametrize(
    ("query", "rows"),
    [
        (
            "select price, time from trades where id = 't2'; -- one",
            [["2.1", "2009-01-06 10:30:00.000000000"]],
        ),
        ("SELECT 'file(x); SETTINGS \\' ) --' AS \"a b\"", [["file(x); SETTINGS ' ) --"]]),
        (
            "SELECT system, count() FROM executions GROUP BY ALL ORDER BY 1",
            [["book", 2], ["odd_lot", 2]],
        ),
        ("WITH t AS (SELECT 1 AS n) SELECT n FROM t UNION ALL SELECT 1", [[1], [1]]),
        (
            "SELECT sum(number) OVER (ORDER BY number) FROM numbers(3) WHERE number NOT IN (0)",
            [[1], [3]],
        ),
        (
            "SELECT CASE WHEN 1 THEN 2::String END, [1.5][1], -1, '%s{a:b}' LIKE '%'",
            [["2", 1.5, -1, 1]],
        ),
        ("SELECT arrayMap(x -> x + 1, [1]), (1, 2).2, NULL, nan", [[[2], 2, None, None]]),
        ("SELECT id FROM alerts WHERE 0", []),
    ],
)
def test_ordinary_queries_run(console, query, rows):
    assert run(console, query).json.get("rows") == rows


@pytest.mark.parametrize(
    "query",
    [
        "SELECT * FROM file('PATH', 'LineAsString')",
        "SELECT file('PATH')",
        "SELECT `file`('PATH')",
        r"SELECT `\x66ile`('PATH')",
        "SELECT file /* */ ('PATH')",
        "SELECT arrayMap(file, ['PATH'])",
        "SELECT * APPLY file FROM (SELECT 'PATH')",
        "SELECT * FROM 'PATH'",
        "SELECT * FROM own",
        "SELECT 'a' IN own",
        "SELECT * FROM url('http://ADDRESS/', 'LineAsString')",
        "SELECT * FROM remote('ADDRESS', 'default', 'alerts')",
        "SELECT 1 INTO OUTFILE 'PATH' TRUNCATE",
        "SELECT 1) INTO OUTFILE 'PATH' TRUNCATE --",
        "INSERT INTO FUNCTION file('PATH') SELECT 1",
        "WITH 1 AS n INSERT INTO schema_migrations (version) SELECT 99",
        "SELECT 1; TRUNCATE TABLE raw_alerts",
        "TRUNCATE TABLE raw_alerts",
        "SET readonly = 0",
        "SELECT * FROM (SELECT 1 SETTINGS max_memory_usage = 0)",
        "SELECT 1 FORMAT CSV",
        "SELECT path FROM system.disks",
        'SELECT 1 IN "system" . one',
        "SELECT * FROM INFORMATION_SCHEMA.TABLES",
        "SELECT * FROM merge('system', 'disks')",
        "SELECT getServerSetting('path')",
        "SELECT hostname()",
        "SELECT @@version",
        "",
    ],
)
def test_nothing_but_the_store_can_be_reached(console, query, tmp_path, monkeypatch):
    own = tmp_path / "own"
    own.write_text(SECRET)
    monkeypatch.chdir(tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        address = f"127.0.0.1:{listener.getsockname()[1]}"
        reply = run(console, query.replace("PATH", str(own)).replace("ADDRESS", address))
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()
    assert reply.status == 400
    assert SECRET not in reply.text
    assert own.read_text() == SECRET
    assert run(console, "SELECT count() FROM alerts").json["rows"] == [[7]]


def test_rows_are_limited_in_order(console):
    answer = run(console, "SELECT number FROM numbers(200000) ORDER BY number DESC", limit=2).json
    assert (answer["rows"], answer["truncated"]) == ([[199_999], [199_998]], True)
    assert not run(console, "SELECT * FROM numbers(2)", limit=2).json["truncated"]
    too_many = console.submit("/sql", query="SELECT * FROM numbers(100001)", export="csv")
    assert "at most 100,000 rows" in too_many.words


def test_time_is_limited_and_the_store_can_still_be_written(store, console):
    with pytest.raises(RequestRefused, match=r"stopped after 0\.2 seconds"):
        Sandbox(store, seconds=0.2).run("SELECT sum(sipHash64(number)) FROM numbers(1e15)")
    assert console.act("assign", console.alerts()[0]).status == 201


def test_a_mistake_is_explained(console):
    assert "Syntax error" in run(console, "SELEKT 1").json["error"]
    assert "`knid`" in run(console, "SELECT knid FROM alerts").json["error"]


def test_exported_cells_stay_text(console):
    reply = console.submit("/sql", query="SELECT '=1+1' AS `=a`, -2 AS b", export="csv")
    assert reply.rows == [{"'=a": "'=1+1", "b": "-2"}]
