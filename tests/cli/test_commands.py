import csv
import datetime as dt
import io
import signal
import subprocess
import sys

import pytest
from click.testing import CliRunner
from msgspec.structs import replace

from processors.rulebook.parse import built_in, parse_rulebook
from tapewatch import cli
from tapewatch.testing import CALL, event, pick, quote, trade
from tests.deployment import (
    Deployment,
    eventually,
    json_lines,
    table_digests,
    tapewatch,
    write_events,
)
from tests.processors.test_conduct import layered

FORMULA = "=cmd|\x1b[2J'x'"
DAY = [
    quote("09:59:00", "8.80", "9", "B", CALL),
    trade("10:00:00", FORMULA, "17", 100, "B", CALL),
    trade("10:00:01", "mild", "9.50", 1, "B", CALL),
    trade("10:00:02", "fair", "9.30", 1, "B", CALL),
    trade("10:00:03", "undone", "10", 1, "B", CALL),
    event("trade_cancel", "11:00:00", CALL, trade_id="undone", venue="B"),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("day")
    tapewatch("replay", write_events(folder / "day.jsonl", DAY), cwd=folder)
    return folder


def test_jsonl_prints_the_last_version_of_each_result_and_nothing_else(folder):
    results = json_lines(tapewatch("replay", "day.jsonl", "--format", "jsonl", cwd=folder).stdout)
    assert pick(results, "ref", "status", "theoretical_price") == [
        (FORMULA, "open", "9.00"),
        ("mild", "open", "9.00"),
        ("undone", "superseded", "9.00"),
    ]


def test_users_text_stays_text_in_cells_and_on_the_terminal(folder):
    query = "SELECT ref, -1.5 AS n, NULL AS nothing FROM alerts ORDER BY time LIMIT 1"
    rows = csv.DictReader(
        io.StringIO(tapewatch("replay", "day.jsonl", "--format", "csv", cwd=folder).stdout)
    )
    assert next(rows)["ref"] == "'" + FORMULA
    assert tapewatch("sql", "--format", "csv", query, cwd=folder).stdout.endswith(
        f"\n'{FORMULA},-1.5,\n"
    )
    assert "=cmd|\\x1b[2J" in tapewatch("sql", query, cwd=folder).stdout


def test_sql_keeps_prices_and_nanoseconds_exact(folder):
    query = "SELECT time, error_amount, deadline FROM alerts ORDER BY time LIMIT 1;"
    assert json_lines(
        tapewatch("sql", "--format", "jsonl", "-", input=query, cwd=folder).stdout
    ) == [
        {
            "time": "2009-01-06 10:00:00.000000000",
            "error_amount": "80000",
            "deadline": "2009-01-07 08:30:00.000000000",
        }
    ]


def test_ctrl_c_ends_a_long_query_and_the_store_opens_afterwards(folder):
    started = folder / "started.csv"
    query = f"INSERT INTO FUNCTION file('{started}') SELECT sleepEachRow(1) FROM system.numbers"
    process = Deployment(folder, {}).start("sql", f"{query} SETTINGS max_block_size = 1")
    try:
        eventually(started.exists)
        process.signal(signal.SIGINT)
        assert process.finish() == -signal.SIGINT
    finally:
        process.kill()
    assert tapewatch("sql", "--format", "csv", "SELECT 1 AS n", cwd=folder).stdout == "n\n1\n"


def test_a_backtest_lists_alerts_gained_lost_and_changed_and_writes_nothing(folder):
    (folder / "mine.toml").write_text(
        "[option_errors.obvious]\namount = [{ value = 0.30 }]\n"
        "[option_errors.catastrophic]\namount = [{ value = 50 }]\n",
        "utf-16",
    )
    (folder / "strict.toml").write_text("[option_errors.obvious]\namount = [{ value = 0.75 }]")
    before = table_digests(folder / "tapewatch-store")

    def backtest(rules, *flags):
        done = tapewatch("backtest", "--rules", rules, "--format", "jsonl", *flags, cwd=folder)
        return json_lines(done.stdout)

    assert backtest("classic") == backtest("mine.toml", "--from", "2009-01-07") == []
    looser = backtest("mine.toml")
    assert (looser[0]["kind"], looser[0]["was"]["kind"]) == ("obvious_error", "catastrophic_error")
    assert ("gained", "fair") in pick(looser, "change", "ref")
    assert pick(backtest("strict.toml"), "change", "ref") == [
        ("lost", "mild"),
        ("changed", "undone"),
    ]
    assert table_digests(folder / "tapewatch-store") == before


def test_alerts_lists_the_stored_ones(folder):
    done = tapewatch("alerts", "--severity", "critical", "--symbol", "XYZ", cwd=folder)
    assert done.stdout.startswith("2009-01-06 10:00:00  critical    catastrophic_error: ")
    assert done.stdout.count("\n") == 1


def test_bad_rows_and_duplicates_exit_3_and_are_stored_with_their_lines(tmp_path):
    path = write_events(tmp_path / "day.jsonl", [*DAY[:3], DAY[2]])
    path.write_text(path.read_text() + '{"type": "trade"}\n')
    done = tapewatch("replay", "day.jsonl", "--format", "jsonl", status=3, cwd=tmp_path)
    assert len(json_lines(done.stdout)) == 2
    letters = json_lines(
        tapewatch("dead-letters", "list", "--format", "jsonl", cwd=tmp_path).stdout
    )
    assert pick(letters, "source", "cause") == [
        ("day.jsonl:4", "duplicate"),
        ("day.jsonl:5", "invalid"),
    ]
    assert letters[1]["event"] == {"type": "trade"}


def test_a_flood_of_bad_rows_stops_the_run(tmp_path):
    path = write_events(tmp_path / "day.jsonl", DAY)
    path.write_text(path.read_text() + '{"type": "trade"}\n' * 1_100)
    assert (
        "more than 1,000 inputs from day.jsonl"
        in tapewatch("replay", "day.jsonl", status=2, cwd=tmp_path).stderr
    )
    assert not (tmp_path / "tapewatch-store").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("replay", "missing.jsonl"), "missing.jsonl"),
        (("replay", "day.jsonl", "--rules", "modrn"), "Use classic, modern, auto or a TOML file"),
        (("replay", "day.jsonl", "--from", "soon"), "expected a time of day"),
        (("sql", "--store", "nowhere", "SELECT 1"), "there is no store at nowhere"),
        (("sql", "SET readonly = 1"), "SET and USE do not apply"),
        (("notify",), "set TAPEWATCH_WEBHOOK_URL"),
    ],
)
def test_wrong_usage_exits_2_with_the_cause(folder, arguments, message):
    assert message in tapewatch(*arguments, status=2, cwd=folder).stderr


@pytest.mark.parametrize("name", ["classic", "modern", "auto"])
def test_a_shown_rulebook_can_be_used_as_a_file(name):
    shown = CliRunner().invoke(cli.tapewatch, ["rules", "show", name]).output
    assert parse_rulebook(shown) == built_in(name)


def test_the_rules_of_a_day_are_shown_without_amendments():
    arguments = ["rules", "show", "auto", "--date", "2015-05-08"]
    shown = parse_rulebook(CliRunner().invoke(cli.tapewatch, arguments).output)
    assert replace(shown, name="auto") == built_in("auto").on(dt.date(2015, 5, 8))


def test_the_summary_counts_doubts_and_says_what_was_not_checked(folder):
    events = (
        quote("09:59:00", "20", "20.05", "P"),
        trade("10:00:00", "t", "21", has_conditions=False),
    )
    path = write_events(
        folder / "doubt.jsonl", [replace(x, symbol="D", underlying="D") for x in events]
    )
    printed = tapewatch("replay", path, "--rules", "modern", cwd=folder).stdout
    assert "doubt trade_through (no_conditions) 1 No alerts." in " ".join(printed.split())
    assert "Not checked\n\nLimit up-limit down: no price bands for D." in printed


def test_help_loads_nothing_heavy_and_replay_loads_no_kafka(folder):
    def imported(*arguments):
        command = [sys.executable, "-X", "importtime", "-m", "tapewatch", *arguments]
        done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=folder)
        return {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}

    kafka = {"faust", "aiokafka", "confluent_kafka"}
    assert not imported("--help") & {*kafka, "chdb", "clickhouse_connect", "pyarrow"}
    assert imported("replay", "day.jsonl") & {*kafka, "chdb"} == {"chdb"}


@pytest.mark.long
def test_a_backtest_of_a_conduct_threshold(tmp_path):
    write_events(tmp_path / "own.jsonl", layered())
    tapewatch("replay", "own.jsonl", "--rules", "modern", cwd=tmp_path)
    (tmp_path / "four.toml").write_text('extends = "modern"\n[layering]\nleast_cycles = 4')
    done = tapewatch("backtest", "--rules", "four.toml", "--format", "jsonl", cwd=tmp_path)
    assert pick(json_lines(done.stdout), "change", "kind") == [("lost", "layering")]
