"""Facts that come late to real workers, with nobody to run a command."""

import time

import pytest

from schemas.outputs.results import Ruling
from schemas.times import SECOND, format_time
from tapewatch.testing import event, quote, trade
from tests.deployment import eventually, json_lines, write_events
from tests.feeding import Handler, avro, status_of
from tests.streams import market

pytestmark = pytest.mark.long

CALL = market.series("XYZ")


def test_a_request_a_fill_and_a_bust_are_judged_at_their_own_times(deployment):
    start = time.time_ns() - 200 * SECOND

    def at(seconds):
        return format_time(start + seconds * SECOND)

    def publish(*events):
        path = write_events(deployment.folder / "facts.jsonl", events)
        return deployment.run("publish", "--live", path).stderr

    def open_alerts():
        sql = "SELECT kind, JSONExtractString(figures, 'account') AS account FROM alerts"
        return [tuple(x.values()) for x in deployment.sql(f"{sql} WHERE status = 'open'")]

    day = [quote(at(0), "8.80", "9", "B", CALL), trade(at(1), "t", "10", 3, "B", CALL)]
    assert "No worker runs the rules" in publish(*day, quote(at(199), "9", "9.20", "B", CALL))
    worker = deployment.worker()
    eventually(lambda: open_alerts() == [("obvious_error", "")])

    terms = {"trade_id": "t", "venue": "B"}
    said = publish(event("review_request", at(110), CALL, id="r", capacity="customer", **terms))
    assert "are judged at their own time, within seconds" in " ".join(said.split())
    (ruling,) = eventually(lambda: [x for x in deployment.committed("alerts") if type(x) is Ruling])
    assert (ruling.ref, ruling.time) == ("r", start + 110 * SECOND)

    terms |= {"account": "A", "side": "buy", "price": "10", "size": 3}
    publish(event("own_fill", at(2), CALL, id="f", **terms))
    eventually(lambda: open_alerts() == [("obvious_error", "A")])
    assert deployment.sql("SELECT ref FROM unchecked_fills") == []

    publish(event("trade_cancel", at(100), CALL, trade_id="t", venue="B"))
    eventually(lambda: open_alerts() == [("ruling_differs", "")])
    rulings = deployment.sql("SELECT outcome, revision FROM rulings")
    assert rulings == [{"outcome": ruling.outcome, "revision": 0}]
    assert deployment.sql("SELECT DISTINCT command FROM loads") == [{"command": "publish"}]
    worker.stop()


def test_status_names_a_producer_that_has_stopped(deployment):
    deployment.worker(TAPEWATCH_STALL_PATIENCE="2s")
    handler = Handler(deployment)

    def quoting(venues):
        """Sends a few quotes from each venue's producer, and returns what `status` then says."""
        quotes = [quote(format_time(time.time_ns()), "2", "2.10", x, CALL) for x in 3 * venues]
        for each, value in zip(quotes, avro(quotes), strict=True):
            handler.send(each, value, f"feed-{each.venue}")
        handler.flush()
        return status_of(deployment)

    def given_up():
        code, status = quoting("B")
        state = status["feed"].get("producers", {}).get("quotes/feed-C", {}).get("state")
        return state in ("gap", "closed") and (code, state, status["feed"]["blind"])

    quoting("BC")
    code, state, reasons = eventually(given_up)
    if state != "closed":  # The test runs on the wall clock, and a silence at the close is usual.
        assert code == 1
        assert "there is a gap in quotes from the producer feed-C" in reasons
    eventually(lambda: deployment.sql("SELECT topic FROM gaps WHERE producer = 'feed-C'"))


def test_a_replay_through_kafka_is_judged_with_the_store_too(deployment):
    terms = {"account": "A", "side": "buy", "price": "17", "size": 3, "venue": "B"}
    market_data = [quote("09:59:00", "8.80", "9", "B", CALL)]
    blotter = [event("own_fill", "10:00:00.5", CALL, id="f", **terms)]
    deployment.run("replay", write_events(deployment.folder / "market.jsonl", market_data))
    path = write_events(deployment.folder / "blotter.jsonl", blotter)
    done = deployment.run("replay", "--kafka", "--format", "jsonl", path)
    assert [each["harm"] for each in json_lines(done.stdout)] == ["2400.00"]
    assert "1 of 1 fill checked." in done.stderr
    assert deployment.sql("SELECT ref FROM alerts") == [{"ref": "f"}]
    assert deployment.sql("SELECT count() AS stored FROM quotes") == [{"stored": 1}]
