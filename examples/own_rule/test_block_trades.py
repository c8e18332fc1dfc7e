from pathlib import Path

from tapewatch.testing import event, pick, run, trade

RULES = Path(__file__).with_name("rulebook.toml")


def test_a_block_starts_at_ten_thousand_shares():
    events = [trade("10:00:00", "t1", "20.00", 9_999), trade("10:00:01", "t2", "20.00", 10_000)]
    assert pick(run(events, RULES), "kind", "ref", "size") == [("block_trade", "t2", 10_000)]


def test_a_cancel_supersedes_the_alert():
    block = trade("10:00:00", "t1", "20.00", 25_000)
    cancel = event("trade_cancel", "10:05:00", trade_id="t1", venue="N")
    assert pick(run([block, cancel], RULES), "ref", "status") == [("t1", "superseded")]
