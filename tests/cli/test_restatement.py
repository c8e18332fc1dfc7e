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
