"""The real XXX day as a live feed whose quotes stall twice. It must end with `replay`'s findings.

python -m tests.faults.real_day runs it at the default patience, with stalls of 10 and 90 seconds.
"""

import sys
import tempfile
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

from infra.kafka.local import LocalKafka
from processors.rulebook.parse import built_in
from schemas.columns import to_events
from schemas.outputs.doubts import Doubt
from schemas.times import DAY, SECOND, parse_time
from streams.inbound.flood import FloodGate
from tapewatch.cli.files import open_tape
from tapewatch.readers import ReadOptions
from tests.deployment import Deployment
from tests.feeding import Handler, stored_alerts
from tests.streams import market
from tests.support import ROOT

OPEN, CLOSE = parse_time("2018-01-02T09:30:00"), parse_time("2018-01-02T16:00:00")


def events_of(taq):
    """A thin venue is taken as the primary market, since the true one makes no erroneous quote."""
    files = sorted(taq.glob("XXX_2018-01-02_*"))
    with open_tape(files, ReadOptions(), primaries=["B"]) as tape:
        assert not list(tape.load(FloodGate(0), lambda done: None))
        events = [
            x for batch, _ in tape.slices() for kind in batch for x in to_events(kind, batch[kind])
        ]
    return sorted(events, key=lambda each: each.time)


def play(deployment, taq, patience):
    """The session takes three patiences. Returns the alerts, the doubts and the late events."""
    deployment.env |= {"TAPEWATCH_STALL_PATIENCE": f"{patience}s", "TAPEWATCH_LATENESS": "2s"}
    events, patience = events_of(taq), patience * SECOND
    expected = market.replayed(events, built_in("modern"))
    worker, handler = deployment.worker("--rules", "modern"), Handler(deployment)
    start = time.time_ns()

    def when(event):
        return start + (min(max(event.time, OPEN), CLOSE) - OPEN) * 3 * patience // (CLOSE - OPEN)

    posts = [market.Post(when(each), each) for each in events]
    posts = market.stalled(posts, start + patience // 2, patience // 6, ["quotes"])
    handler.play(market.stalled(posts, start + patience, patience * 3 // 2, ["quotes"]), slip=True)
    handler.say_quiet_until(events[-1].time + DAY)
    worker.wait_for("the gap in quotes on partition . ended")
    deployment.wait_until_stored(worker)
    live = stored_alerts(deployment)
    assert [x for x in live.values() if x.id not in expected and "doubt" not in x.figures] == []
    (troubles,) = deployment.sql(
        "SELECT (SELECT count() FROM doubts WHERE reason = 'stale_feed') AS doubted,"
        " (SELECT count() FROM dead_letters) AS late"
    )
    assert troubles["doubted"] > 0
    deployment.run("rejudge")
    assert market.open_alerts(stored_alerts(deployment)) == market.open_alerts(expected)
    # The day's clock leaves some trades in doubt however whole the feed is.
    doubts = market.replayed(events, built_in("modern"), Doubt).values()
    left = {x["id"]: x["reason"] for x in deployment.sql("SELECT id, reason FROM doubts")}
    assert left == {x.id: x.reason for x in doubts if x.status == "open"}, Counter(left.values())
    return {"events": len(events), "alerts": len(expected), "issued live": len(live)} | troubles


if __name__ == "__main__":
    if not (data := ROOT.parent / "shared" / "data" / "taq").is_dir():
        sys.exit(print("Skipped: the real day needs the market data in ../shared"))
    with tempfile.TemporaryDirectory() as folder, LocalKafka(Path(folder, "kafka")) as broker:
        own = {"TAPEWATCH_KAFKA": broker.address, "TAPEWATCH_CLICKHOUSE": f"{folder}/store"}
        with closing(Deployment(Path(folder), own)) as fresh:
            print("The real day ended with replay's alerts:", play(fresh, data, 60))
