"""A file that is replayed again, with other contents."""

import pytest

from tapewatch.testing import CALL, pick, quote, trade
from tests.deployment import json_lines, tapewatch, write_events

QUOTE = quote("09:59:00", "8.80", "9.00", "B", CALL)


def day(first="9.60", second="9.60"):
    trades = [trade(f"10:0{n}:00", f"t{n}", x, 1, "B", CALL) for n, x in enumerate((first, second))]
    return [QUOTE, *trades]


@pytest.fixture
def replay(tmp_path):
    def run(events, *flags):
        write_events(tmp_path / "day.jsonl", events)
        said = tapewatch("replay", "day.jsonl", *flags, cwd=tmp_path).stderr
        sql = "SELECT state, revision FROM alert_queue ORDER BY ref"
        rows = json_lines(tapewatch("sql", "--format", "jsonl", sql, cwd=tmp_path).stdout)
        return pick(rows, "state", "revision"), said

    return run


def test_alerts_follow_a_restated_file_and_a_backtest_shows_decisions(replay, tmp_path):
    replay(day())
    close = """
        INSERT INTO raw_audit_trail (id, recorded_at, action, reason, alert_id, summary)
        SELECT id, now64(9), 'close', 'bad_data', id, summary FROM alerts WHERE ref = 't0'
    """
    tapewatch("sql", close, cwd=tmp_path)
    (tmp_path / "lax.toml").write_text("[option_errors.obvious]\namount = [{ value = 1 }]")
    lost = tapewatch("backtest", "--rules", "lax.toml", "--format", "jsonl", cwd=tmp_path).stdout
    assert pick(json_lines(lost), "change", "decided") == [("lost", "bad_data"), ("lost", "")]
    states, said = replay(day("17", "9.00"))
    assert (states, "1 no longer arise" in said) == ([("open", 1), ("superseded", 1)], True)
    assert replay(day("17"))[0] == [("open", 1), ("open", 2)]


@pytest.mark.long
def test_files_that_hold_less_supersede_nothing_unless_told_to(replay):
    replay(day())
    states, said = replay(day()[1:])
    assert (states, "use --restates" in said) == ([("open", 0)] * 2, True)
    assert replay([QUOTE], "--restates")[0] == [("superseded", 1)] * 2


def restated_then_rejudged(folder, events, wrong, query):
    """The query's rows with the wrong trades, and once the day is restated without them."""

    def rows():
        return json_lines(tapewatch("sql", "--format", "jsonl", query, cwd=folder).stdout)

    write_events(folder / "wrong.jsonl", [*events, *wrong])
    write_events(folder / "right.jsonl", events)
    tapewatch("replay", "wrong.jsonl", "--rules", "modern", cwd=folder)
    before = rows()
    tapewatch("replay", "right.jsonl", "--rules", "modern", "--restates", cwd=folder)
    after = rows()
    tapewatch("rejudge", "--all", "--store", "tapewatch-store", cwd=folder)
    assert rows() == after
    return before, after


def test_rejudge_does_not_reopen_what_a_restatement_withdrew(tmp_path):
    error = trade("10:00:00", "t", "17", 1, "B", CALL)
    found = restated_then_rejudged(tmp_path, [QUOTE], [error], "SELECT kind, status FROM alerts")
    assert [pick(rows, "kind", "status") for rows in found] == [
        [("catastrophic_error", "open")],
        [("catastrophic_error", "superseded")],
    ]


def test_a_significant_market_event_goes_with_its_withdrawn_alerts(tmp_path):
    error = trade("10:00:00", "t", "17", 400_000, "B", CALL)
    query = "SELECT trades FROM significant_market_events"
    assert restated_then_rejudged(tmp_path, [QUOTE], [error], query) == ([{"trades": 1}], [])


def test_a_restatement_withdraws_doubts_too(tmp_path):
    events = [quote("09:59:00", "20", "20.05", "P")]
    doubted = trade("10:00:00", "t", "20.10", has_conditions=False)
    found = restated_then_rejudged(tmp_path, events, [doubted], "SELECT ref FROM doubts")
    assert found == ([{"ref": "t"}], [])
