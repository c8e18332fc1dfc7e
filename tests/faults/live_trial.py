"""A trial with a live feed beside the published day, and faults of that feed too."""

import threading
import time
from collections import Counter, defaultdict, deque
from itertools import islice

from processors.rulebook.parse import built_in
from schemas.events.tape import Quote, Trade
from schemas.outputs.results import Alert, Ruling
from schemas.times import SECOND, format_time
from tapewatch.testing import event
from tests.deployment import eventually
from tests.faults.dying import INBOX_STEPS
from tests.faults.trial import FAULTS, Trial
from tests.feeding import Handler, avro, stored_alerts
from tests.streams import market

PATIENCE = 10
NAMED = "NAME"
"""A stock whose quotes come from a named producer for each venue."""
_MOST_SECONDS = 2 * 3_600


class LiveTrial(Trial):
    # The last comes by the inbox, to a partition of its own, since it names no producer.
    live_stocks = ("LIVB", "LIVE", "LIVG", NAMED, "INBX")

    def __enter__(self):
        self.deployment.env |= {
            "TAPEWATCH_STALL_PATIENCE": f"{PATIENCE}s",
            "TAPEWATCH_LATENESS": "2s",
        }
        super().__enter__()
        self.rejudge = self.deployment.start("rejudge", "--watch")
        self.handler = Handler(self.deployment, through_inbox=["INBX"])
        self.handlers = {venue: Handler(self.deployment) for venue in "BC"}
        self.events, self.held, self.lag = [], set(), 0
        self.retried, self.requests = [], []
        self._ending = threading.Event()
        self._feeder = threading.Thread(target=self._feed, daemon=True)
        self._feeder.start()
        eventually(lambda: len(self.events) > 400)  # long enough to have been busy
        return self

    def __exit__(self, *exception):
        if hasattr(self, "_ending"):
            self._ending.set()
        super().__exit__()

    def check(self):
        assert self._feeder.is_alive()
        self._ending.set()
        self._feeder.join()
        eventually(lambda: not any(self.deployment.cluster.lag(*self._inbox()).values()))
        self.handler.say_quiet_until(time.time_ns(), list(self.handlers))
        expected = market.replayed(self.events, built_in("classic"))
        assert self.rejudge.running, self.rejudge.output
        wanted = market.open_alerts(expected)
        eventually(
            lambda: market.open_alerts(stored_alerts(self.deployment, self.live_stocks)) == wanted,
            700,
        )
        self._check_rulings()
        said = self.deployment.run("rejudge").stdout
        assert "None gained, lost or changed." in said, said
        on_topic = self.deployment.committed("alerts")
        alerts = [x for x in on_topic if type(x) is Alert and x.underlying in self.live_stocks]
        accused = [x for x in alerts if x.id not in expected and "doubt" not in x.figures]
        assert not accused, [(x.symbol, x.ref, x.working[-1]) for x in accused[:20]]
        assert set(Counter((each.id, each.revision) for each in alerts).values()) == {1}
        for kind in (Quote, Trade):
            sql = f"SELECT underlying, count() AS rows FROM {kind.TABLE} GROUP BY underlying"
            rows = {row["underlying"]: row["rows"] for row in self.deployment.sql(sql)}
            stored = {stock: rows[stock] for stock in self.live_stocks}
            sent = Counter(each.underlying for each in self.events if type(each) is kind)
            assert stored == sent, (kind.TABLE, stored, sent)
        others = "SELECT * FROM dead_letters WHERE cause NOT IN ('late', 'duplicate')"
        assert self.deployment.sql(others) == []
        duplicates = self.deployment.sql(
            "SELECT source FROM dead_letters WHERE cause = 'duplicate'"
        )
        assert len(duplicates) <= len(self.retried)
        return super().check() + len(expected)

    def _check_rulings(self):
        due = market.replayed([*self.events, *self.requests], built_in("classic"), Ruling)
        assert len(due) == len(self.requests)
        sql = f"SELECT id, outcome FROM rulings WHERE underlying IN {self.live_stocks}"
        stored = {row["id"]: row["outcome"] for row in self.deployment.sql(sql)}
        assert stored == {key: each.outcome for key, each in due.items()}

    def stall(self, names, seconds):
        """`names` are of topics, or of the venues whose producers name themselves."""
        self.held = set(names)
        time.sleep(seconds)
        self.held = set()

    def restart_a_producer(self):
        """It comes back on a new connection, and sends what it had missed."""
        self.held = {"C"}
        time.sleep(3)
        self.handlers["C"].flush()
        self.handlers["C"], self.held = Handler(self.deployment), set()

    def retry_a_batch(self):
        trades = [x for x in self.events if type(x) is Trade and x.underlying != "INBX"][-1_500:]
        self.retried += trades
        self._send_apart(trades)

    def request_late(self):
        """The call was made ten seconds ago, and its ruling needs no command."""
        called = time.time_ns() - 10 * SECOND
        trades = (x for x in reversed(self.events) if type(x) is Trade and x.time < called)
        disputed = max(islice(trades, 100), key=lambda each: each.price)
        name = f"r{len(self.requests)}"
        terms = {"id": name, "trade_id": disputed.id, "venue": "B", "capacity": "customer"}
        self.requests.append(event("review_request", format_time(called), disputed.symbol, **terms))
        self._send_apart(self.requests[-1:])

    def _send_apart(self, events):
        handler = Handler(self.deployment)
        for each, value in zip(events, avro(events), strict=True):
            handler.send(each, value)
        handler.flush()

    def fall_behind(self):
        self.lag = 4 * SECOND
        time.sleep(8)
        self.lag = 0

    def kill_rejudge(self):
        self.stall(["quotes"], PATIENCE + 3)
        time.sleep(self.random.uniform(1, 5))
        self.rejudge.kill()
        self.rejudge = self.deployment.start("rejudge", "--watch")

    def lose_a_broker(self):
        self.random.choice(self.brokers).stop(gently=False)
        time.sleep(10)
        self.brokers.start()

    def roll_the_brokers(self):
        for broker in self.brokers:
            broker.stop()
            broker.start()

    def _inbox(self):
        cluster = self.deployment.cluster
        return cluster.inbox_group, cluster.end_offsets(cluster.inbox_lanes())

    def _feed(self):
        events = market.options(
            time.time_ns() + 3 * SECOND, _MOST_SECONDS, self.live_stocks, ticks=4
        )
        queues = defaultdict(deque)
        for each in events:
            queues[each.TOPIC, _producer_of(each)].append(each)
        while True:
            ending, now, due = self._ending.wait(0.02), time.time_ns(), []
            for source, queue in queues.items():
                until = now - (self.lag if "quotes" in source else 0)
                while self.held.isdisjoint(source) and queue[0].time < until:
                    due.append(queue.popleft())
            due.sort(key=lambda each: each.time)
            for each, value in zip(due, avro(due), strict=True):
                producer = _producer_of(each)
                self.handlers.get(producer, self.handler).send(each, value, producer)
            self.events += due
            if ending:
                break
        for handler in (self.handler, *self.handlers.values()):
            handler.flush()


def _producer_of(event):
    return event.venue if event.underlying == NAMED and type(event) is Quote else ""


PROCESS_FAULTS = FAULTS | {
    f"kill the worker: {s}": lambda t, s=s: t.kill_at("rules", s) for s in INBOX_STEPS
}
CLUSTER_FAULTS = {
    "restart the broker": PROCESS_FAULTS.pop("restart the broker"),
    "lose a broker": LiveTrial.lose_a_broker,
    "restart each broker in turn": LiveTrial.roll_the_brokers,
}
FEED_FAULTS = {
    "stall the quotes": lambda trial: trial.stall(["quotes"], PATIENCE / 2),
    "stall the quotes past the patience": lambda trial: trial.stall(["quotes"], PATIENCE + 5),
    "stall the trades past the patience": lambda trial: trial.stall(["trades"], PATIENCE + 5),
    "stall the whole feed": lambda trial: trial.stall(["quotes", "trades"], PATIENCE + 5),
    "let the quotes fall behind": LiveTrial.fall_behind,
    "stall a named producer": lambda trial: trial.stall(["C"], PATIENCE / 2),
    "stall a named producer past the patience": lambda trial: trial.stall(["C"], PATIENCE + 5),
    "restart a named producer": LiveTrial.restart_a_producer,
    "retry a batch": LiveTrial.retry_a_batch,
    "send a request late": LiveTrial.request_late,
    "kill rejudge after a gap": LiveTrial.kill_rejudge,
}
