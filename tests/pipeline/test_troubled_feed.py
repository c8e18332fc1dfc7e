"""Feeds that go wrong within the patience, on a real broker and at the default settings.

Each fault has a stock and a partition to itself, so that one run of the feed makes them all. The
rule agent is the real one, on a simulated clock that moves only when the agent has caught up.
"""

import logging
import re
from collections import deque
from contextlib import closing, contextmanager
from itertools import count
from logging.handlers import BufferingHandler
from types import SimpleNamespace

import pytest
from confluent_kafka import Producer
from prometheus_client import generate_latest

from processors.rulebook.parse import built_in
from schemas.catalog import INPUT_TOPICS, OUTPUT_TOPICS
from schemas.outputs.dead_letters import DeadLetter
from schemas.outputs.doubts import Doubt, Gap
from schemas.times import MILLISECOND, MINUTE, SECOND
from streams.cluster import partition_of
from streams.event_time.report import reports_of
from streams.inbound.headers import Marks
from streams.runtime.agents import Agent
from streams.runtime.rules import Rules
from streams.runtime.worker import intake_for
from tapewatch import feed_status
from tests.deployment import Deployment, eventually
from tests.feeding import avro
from tests.streams import market
from tests.streams.memory import TODAY

STEP = SECOND // 2
SECONDS = 42
FAULTS = (
    "quotes stall for 10 s",
    "800 quotes a second stall for 10 s",
    "the handler is away for 30 s",
    "trades are 3 s behind",
    "quotes are 3 s behind",
    "a wall-clock stamp on a delayed feed",
)
STOCKS = {
    fault: next(f"S{n}" for n in count() if partition_of(f"S{n}", len(FAULTS)) == index)
    for index, fault in enumerate(FAULTS)
}


def feeds(start):
    def feed(index, delay=0, seconds=SECONDS, **options):
        stock = STOCKS[FAULTS[index]]
        return market.on_time(market.options(start - delay, seconds, [stock], **options), delay)

    stall = start + 8 * SECOND
    return [
        market.stalled(feed(0), stall, 10 * SECOND, ["quotes"]),
        market.stalled(feed(1, ticks=400), stall, 10 * SECOND, ["quotes"]),
        market.stalled(feed(2), stall, 30 * SECOND),
        market.skewed(feed(3), "trades", 3 * SECOND),
        market.skewed(feed(4), "quotes", 3 * SECOND),
        [*feed(5, 15 * MINUTE), market.stray(stall, stall, "trades", STOCKS[FAULTS[5]])],
    ]


class RulesInStepWithTheFeed(Rules):
    """After a fetch that has read all that was sent, the clock moves and more of the feed is sent.

    How slow the machine is therefore changes nothing of what the rules see.
    """

    def __init__(self, cluster, posts):
        super().__init__(cluster, intake_for(cluster), built_in("classic"), clock=lambda: self.now)
        self.cluster, self.now, self.until, self.quiet = cluster, TODAY, TODAY, False
        self._posts = deque(zip(posts, avro([each.event for each in posts]), strict=True))
        self._sent = dict.fromkeys(cluster.lanes(INPUT_TOPICS), 0)
        own = {"bootstrap.servers": cluster.settings.kafka, "enable.idempotence": True}
        self._producer = Producer(own)

    def handle(self, fetch):
        reads = {lane: read._replace(as_of=self.now / SECOND) for lane, read in fetch.reads.items()}
        plan = super().handle(fetch._replace(reads=reads))
        idle = self.ready() and reads and all(x.backlog == 0 for x in reads.values())
        if idle and plan.read_from == self._sent and self.now < self.until:
            self._send_until(self.now + STEP)
            self.now += STEP
        return plan

    def _send_until(self, time):
        while self._posts and self._posts[0][0].at <= time:
            (at, event), value = self._posts.popleft()
            self._send((event.TOPIC, partition_of(event.underlying, len(FAULTS))), at, value)
        for lane in self._sent if self.quiet else ():
            self._send(lane, time, None, Marks(watermark=time).headers())
        self._producer.flush()

    def _send(self, lane, at, value, headers=None):
        name, stamp = self.cluster.name(lane[0]), at // MILLISECOND
        self._producer.produce(name, value, partition=lane[1], timestamp=stamp, headers=headers)
        self._sent[lane] += 1


@contextmanager
def running(rules):
    agent, log = Agent(rules.cluster, rules, lambda: None), BufferingHandler(10_000)
    logging.getLogger("tapewatch").addHandler(log)
    agent.start()
    try:
        yield agent, log.buffer
    finally:
        agent.stop()
        agent.join()
        logging.getLogger("tapewatch").removeHandler(log)


def play_until(agent, seconds):
    """Returns once every partition has reported on that time, which is a whole second."""
    rules = agent.handler
    rules.until = TODAY + seconds * SECOND

    def reported():
        assert agent.is_alive(), agent.error
        return [each.at for each in reports_of(rules.cluster).values()]

    eventually(lambda: reported() == [rules.until] * len(FAULTS), seconds=240)


def status_at(now, cluster):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(feed_status, "time", SimpleNamespace(time_ns=lambda: now))
        return feed_status.feed_status(cluster, working=True)


@pytest.fixture(scope="module")
def run(services, tmp_path_factory):
    folder = tmp_path_factory.mktemp("troubled")
    own = {
        "TAPEWATCH_PARTITIONS": str(len(FAULTS)),
        "TAPEWATCH_LATENESS": "2s",
        "TAPEWATCH_SESSION_TIMEOUT": "60s",
        "TAPEWATCH_SNAPSHOT_INTERVAL": "30s",
        "TAPEWATCH_TOPIC_RETENTION": "0s",  # The messages' own stamps are long past.
    }
    posts = market.in_order(post for feed in feeds(TODAY) for post in feed)
    with closing(Deployment(folder, services.fresh(folder) | own)) as deployment:
        rules = RulesInStepWithTheFeed(deployment.cluster, posts)
        with running(rules) as (agent, log):
            play_until(agent, 16)
            status, metrics = status_at(rules.now, rules.cluster), generate_latest().decode()
            play_until(agent, SECONDS + 1)
            rules.quiet = True
            play_until(agent, SECONDS + 10)
        assert agent.error is None
        return SimpleNamespace(
            posts=posts,
            status=status,
            metrics=metrics,
            warnings="\n".join(x.getMessage() for x in log if x.levelno == logging.WARNING),
            results=deployment.committed(*OUTPUT_TOPICS),
        )


@pytest.mark.parametrize("fault", FAULTS)
def test_the_alerts_equal_replays(run, fault):
    stock = STOCKS[fault]
    events = [each.event for each in run.posts if each.event.underlying == stock]
    alerts = {key: x for key, x in market.last_alerts(run.results).items() if x.underlying == stock}
    assert alerts == market.replayed(events, built_in("classic")) != {}


def test_nothing_is_set_aside_or_doubted(run):
    troubles = [each for each in run.results if isinstance(each, DeadLetter | Doubt | Gap)]
    # Trades that are stamped before their feed's first quote are unchecked in a replay too.
    replayed = market.replayed([each.event for each in run.posts], built_in("classic"), Doubt)
    assert {each.status for each in replayed.values()} == {"unchecked"}
    assert sorted(each.id for each in troubles) == sorted(replayed)


def test_the_log_status_and_metrics_name_the_topic_and_what_is_wrong(run):
    for topic, partition in (("trades", 3), ("quotes", 4)):
        behind = rf"the topic {topic} is [23]\.\ds behind .* on partition {partition}"
        assert re.search(behind, run.warnings)
    assert "the topic quotes has been silent" in run.warnings
    assert run.status["rulebook"] == "classic/1"
    assert "alerts wait for quotes, which has stalled" in run.status["blind"]
    quotes, trades = (run.status["topics"][topic] for topic in ("quotes", "trades"))
    assert (quotes["state"], quotes["silence_seconds"]) == ("stalled", 8)
    assert 900 <= quotes["delay_seconds"] <= 901
    assert 2.5 <= trades["skew_seconds"] <= 3.5
    assert re.findall(r'tapewatch_blind{partition="(\d)"} 1', run.metrics) == ["0", "1", "2"]
    assert 'tapewatch_rulebook_info{rulebook="classic/1"} 1' in run.metrics
