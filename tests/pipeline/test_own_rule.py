"""A firm's own Python rules in real workers, on a real broker."""

from tapewatch.testing import trade
from tests.deployment import write_events
from tests.streams.own_rules import write_rulebook


def test_own_rules_through_a_kill_a_failure_a_new_version_and_removal(deployment):
    deployment.env["TAPEWATCH_DEAD_LETTER_LIMIT"] = "2"
    rules = write_rulebook(deployment.folder, faulty="1 / 0")

    def judge(worker, numbers):
        prints = [trade(f"10:00:{n:02}", f"t{n}", "20") for n in numbers]
        deployment.run("publish", write_events(deployment.folder / f"{numbers[0]}.jsonl", prints))
        deployment.wait_until_stored(worker)

    # With no snapshot after the first, the second worker must repeat the cuts.
    first = deployment.worker("--rules", rules, TAPEWATCH_SNAPSHOT_INTERVAL="1h")
    judge(first, range(1, 5))
    first.kill()
    assert "the rule faulty failed" in first.output
    second = deployment.worker("--rules", rules)
    judge(second, range(5, 8))
    second.stop()

    write_rulebook(deployment.folder, version="2")
    third = deployment.worker("--rules", rules, "--change-rules")
    judge(third, range(8, 10))
    third.stop()
    assert "third_prints goes from version 1 to 2. Its state is carried over." in third.output
    assert "the rule faulty (version 1) is removed" in third.output

    expected = [("t3", "Print 3.", "1"), ("t6", "Print 6.", "1"), ("t9", "Print 9.", "2")]
    assert [(x.ref, x.summary, x.rule_version) for x in deployment.committed("alerts")] == expected
    stored = deployment.sql("SELECT ref, summary, rule_version FROM alerts ORDER BY time")
    assert [tuple(row.values()) for row in stored] == expected
    letters = deployment.committed("dead-letters")
    assert [(each.cause, each.rule) for each in letters] == [("rule_failed", "faulty")] * 7
    assert deployment.sql("SELECT rule FROM dead_letters") == [{"rule": "faulty"}] * 7
