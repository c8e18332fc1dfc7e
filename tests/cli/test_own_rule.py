"""The example of a firm's own rule, copied elsewhere and run by each command."""

import shutil

import pytest

import tapewatch as library
from tapewatch.testing import CALL, event, quote, trade
from tests.deployment import json_lines, tapewatch, write_events
from tests.support import ROOT


@pytest.fixture
def rules(tmp_path):
    return shutil.copytree(ROOT / "examples/own_rule", tmp_path / "our rules") / "rulebook.toml"


@pytest.fixture
def day(tmp_path):
    """Each stock has two blocks among sound prints that no built-in rule needs to hear."""
    events = [
        trade(f"10:00:{n:02}", f"t{n}", "20.00", 10_000 if n % 30 == 7 else 9_999, "P", stock)
        for stock in ("AAA", "BBB", "CCC")
        for n in range(60)
    ]
    return write_events(tmp_path / "day.jsonl", events)


BLOCKS = sorted((stock, ref) for stock in ("AAA", "BBB", "CCC") for ref in ("t7", "t37"))


def blocks(rows):
    return sorted((x["symbol"], x["ref"]) for x in rows if x["kind"] == "block_trade")


@pytest.mark.parametrize("flags", [(), ("--jobs", "2"), ("--keep", "evidence")])
def test_replay_raises_and_stores_its_alerts(tmp_path, rules, day, flags):
    store = ("--store", tmp_path / "store", "--format", "jsonl")
    printed = tapewatch("replay", day, "--rules", rules, *store, *flags).stdout
    assert blocks(json_lines(printed)) == BLOCKS
    stored = json_lines(tapewatch("sql", "SELECT * FROM alerts", *store).stdout)
    assert (blocks(stored), {each["rule_version"] for each in stored}) == (BLOCKS, {"1"})


def test_backtest_gains_its_alerts_and_rejudge_needs_its_rulebook(tmp_path, rules, day):
    store = ("--store", tmp_path / "store")
    count = ("sql", "SELECT count() AS open FROM alerts WHERE status = 'open'", "--format", "jsonl")
    tapewatch("replay", day, "--rules", "modern", *store)
    tried = tapewatch("backtest", "--rules", rules, "--format", "jsonl", *store).stdout
    assert blocks(json_lines(tried)) == BLOCKS
    tapewatch("rejudge", "--all", "--rules", rules, *store)
    assert json_lines(tapewatch(*count, *store).stdout) == [{"open": 6}]
    tapewatch("rejudge", "--all", "--rules", "modern", *store, status=2)
    assert json_lines(tapewatch(*count, *store).stdout) == [{"open": 6}]


def test_check_runs_it(rules, day):
    assert blocks(library.check(day, rules=rules)["alerts"].to_pylist()) == BLOCKS


def test_inspect_lists_it_and_counts_fills_as_trades(tmp_path, rules):
    terms = {"id": "f1", "account": "A1", "side": "buy", "price": "2.60", "size": 1, "venue": "C"}
    fill = event("own_fill", "10:00:01", CALL, **terms)
    path = write_events(tmp_path / "f.jsonl", [quote("10:00:00", "2", "2.10", "C", CALL), fill])
    can, cannot = tapewatch("inspect", path, "--rules", rules).stdout.split("Rules that cannot")
    assert "Obvious and catastrophic option errors: XYZ" in can
    assert "Block trade: needs stock trades" in cannot
