"""A stall that outlasts the patience, and its repair, on a real broker."""

import json
import time
from contextlib import closing

import pytest

from infra.kafka.local import free_port
from processors.rulebook.parse import built_in
from schemas.events.tape import Quote
from schemas.outputs.results import Alert
from schemas.times import SECOND
from tapewatch.testing import CALL, quote, trade
from tests.deployment import Deployment, eventually, json_lines, write_events
from tests.feeding import Handler, status_of, stored_alerts
from tests.pipeline.test_delivery import receiver  # noqa: F401
from tests.processors.custom.files import rule_file
from tests.streams import market

IMPATIENT = {"TAPEWATCH_STALL_PATIENCE": "3s", "TAPEWATCH_LATENESS": "1s"}


def stall(handler, meanwhile=lambda: None):
    """Quotes stop after five seconds and come after the last trade: more than make a flood."""
    start = time.time_ns() + SECOND // 2
    events = market.options(start, 14, ticks=100)

    def is_held(event):
        return type(event) is Quote and event.time > start + 5 * SECOND

    handler.play(market.on_time(each for each in events if not is_held(each)))
    meanwhile()
    handler.play(market.on_time(filter(is_held, events)))
    handler.say_quiet_until(time.time_ns())
    return events


@pytest.mark.long
def test_rejudge_mends_a_gap_and_followers_and_webhooks_hear_it(deployment, receiver):  # noqa: F811
    deployment.env |= IMPATIENT | {"TAPEWATCH_RULES": "modern"}
    receiver.status = 200
    worker = deployment.worker()
    del deployment.env["TAPEWATCH_RULES"]  # rejudge takes the workers' rulebook
    hook = {"TAPEWATCH_WEBHOOK_URL": receiver.url, "TAPEWATCH_WEBHOOK_SECRET": "secret"}
    notifier, follower = (
        deployment.start("notify", **hook),
        deployment.start("alerts", "-f", "--format", "jsonl"),
    )
    notifier.wait_for("delivering alerts")
    follower.wait_for("Following")

    def while_the_gap_is_open():
        worker.wait_for("the gap in quotes on partition . began")
        code, status = status_of(deployment)
        assert (code, "there is a gap in quotes" in status["feed"]["blind"]) == (1, True)
        assert "is still open" in deployment.run("rejudge").stderr
        assert deployment.sql("SELECT DISTINCT reason FROM doubts") == [{"reason": "stale_feed"}]

    events = stall(Handler(deployment), while_the_gap_is_open)
    expected = market.replayed(events, built_in("modern"))
    worker.wait_for("the gap in quotes on partition . ended")
    assert stored_alerts(deployment).keys() < expected.keys()
    both = [deployment.start("rejudge") for _ in range(2)]
    assert [each.finish() for each in both] == [0, 0], [each.output for each in both]
    assert sorted("Written to the alerts topic" in each.output for each in both) == [False, True]
    assert market.open_alerts(stored_alerts(deployment)) == market.open_alerts(expected)
    issued = [each.id for each in deployment.committed("alerts") if type(each) is Alert]
    assert sorted(issued) == sorted(expected)
    eventually(lambda: {json.loads(body)["id"] for _, body in receiver.taken} == expected.keys())
    eventually(lambda: all(key in follower.output for key in expected))

    letters = deployment.folder / "letters.jsonl"
    letters.write_text(deployment.run("dead-letters", "list", "--format", "jsonl").stdout)
    late = len(json_lines(letters.read_text()))
    assert late > 1_000
    assert (
        f"{late:,} came late and are stored"
        in deployment.run("dead-letters", "resend", letters).stdout
    )
    tape = write_events(deployment.folder / "tape.jsonl", events)
    deployment.run("replay", tape, "--rules", "modern")
    deployment.wait_until_stored(worker)
    tables = ("quotes", "dead_letters", "doubts")
    counts = ", ".join(f"(SELECT count() FROM {name}) AS n_{name}" for name in tables)
    assert deployment.sql(f"SELECT {counts}") == [
        {"n_quotes": 2_800, "n_dead_letters": late, "n_doubts": 0}
    ]

    worker.stop()
    alone = deployment.run("rejudge", "--store", deployment.store, TAPEWATCH_KAFKA="").stdout
    assert "None gained, lost or changed." in alone
    assert (
        "judge under modern/1" in deployment.run("rejudge", "--rules", "classic", status=2).stderr
    )


@pytest.mark.long
def test_up_mends_a_gap_by_itself(tmp_path):
    own = {"TAPEWATCH_KAFKA": f"127.0.0.1:{free_port()}", "TAPEWATCH_CLICKHOUSE": "store"}
    with closing(Deployment(tmp_path, own | IMPATIENT)) as deployment:
        up = deployment.start("up", "--console-port", 0, "--metrics-port", 0)
        up.wait_for("Tapewatch is up")
        events = stall(Handler(deployment), lambda: up.wait_for("the gap in quotes"))
        expected = market.open_alerts(market.replayed(events, built_in("classic")))
        up.wait_for("rejudged: ")
        eventually(lambda: market.open_alerts(stored_alerts(deployment)) == expected)
        found = deployment.run("rejudge", TAPEWATCH_KAFKA="").stdout  # by the store's directory
        assert ", up to " in found
        up.stop()


def test_a_replay_through_kafka_restates_as_a_direct_one_does(deployment):
    day = [quote("09:59:00", "8.80", "9.00", "B", CALL), trade("10:00:00", "t", "17", 1, "B", CALL)]
    deployment.run("replay", write_events(deployment.folder / "wrong.jsonl", day))
    right = write_events(deployment.folder / "right.jsonl", day[:1])
    assert "trades 1" in deployment.run("replay", right, "--kafka", "--restates").stderr
    assert deployment.sql(
        "SELECT withdrawn_by, (SELECT count() FROM trades) AS trades FROM alerts"
    ) == [{"withdrawn_by": "restatement", "trades": 0}]


def test_rejudge_runs_a_firms_rule_only_if_the_operator_names_its_rulebook(deployment):
    body = "def judge_trade(self, trade, nbbo): return Finding('Seen.', severity='low')"
    rules = rule_file(deployment.folder, body)
    worker = deployment.worker("--rules", rules)
    day = write_events(deployment.folder / "day.jsonl", [trade("10:00:00", "t", "20")])
    deployment.run("publish", day)
    deployment.wait_until_stored(worker)
    assert "has no rule that raises their kind: 1" in deployment.run("rejudge", "--all").stderr
    named = deployment.run("rejudge", "--all", "--rules", rules)
    assert ("None gained" in named.stdout, "Left alone" in named.stderr) == (True, False)
    assert deployment.sql("SELECT status FROM alerts") == [{"status": "open"}]
