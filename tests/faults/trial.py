"""A simulated day sent through real processes while faults are made, then held against `replay`."""

import gc
import signal
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import msgspec

from infra.kafka.local import free_port
from infra.store import open_store
from processors.rulebook.parse import built_in
from schemas.catalog import INPUT_TOPICS
from schemas.outputs.results import Result
from streams.cluster import CHECKPOINTS, Cluster
from streams.inbound.flood import FloodGate
from streams.inbound.publisher import Publisher
from streams.outbound.writer import Writer
from tapewatch.batch.run import EventSource, run
from tapewatch.pacing import paced
from tapewatch.simulator import simulate
from tapewatch.tape import Tape
from tapewatch.tape.selection import Selection
from tests.clickhouse_http import PASSWORD
from tests.deployment import Deployment, eventually, table_digests
from tests.faults.brokers import Brokers
from tests.faults.dying import RULES_STEPS, STORE_STEPS

DYING = [sys.executable, "-m", "tests.faults.dying"]
SECONDS_IN_THE_DAY = 24_000


class Trial:
    live_stocks = ()

    def __init__(
        self, folder, random, faults, events, over_http=False, outage_seconds=5, brokers=1
    ):
        self.random = random
        self.outage_seconds = outage_seconds
        self.brokers = Brokers(folder / "kafka", brokers)
        self.brokers.start()
        self.port = free_port() if over_http else None
        store = (
            f"http://analyst:{PASSWORD}@127.0.0.1:{self.port}" if over_http else folder / "store"
        )
        variables = {
            "TAPEWATCH_KAFKA": self.brokers.address,
            "TAPEWATCH_CLICKHOUSE": str(store),
            "TAPEWATCH_PARTITIONS": "3",
            "TAPEWATCH_SNAPSHOT_INTERVAL": "1500ms",
        }
        self.deployment = Deployment(folder, variables)
        self.tape = Tape(
            [simulate(random.randrange(1000), 8, events).source()], Selection(), folder
        )
        assert not list(self.tape.load(FloodGate(0), lambda done: None))
        speed = SECONDS_IN_THE_DAY / (10 * (faults + 1))
        self.steps = list(paced(self.tape.slices(), speed, lambda seconds: None))
        self.share = len(self.steps) // (faults + 1)
        self.publisher = Publisher(self.deployment.cluster, "day")
        self.sent = 0

    def __enter__(self):
        try:
            self.clickhouse = self.port and self._start_clickhouse()
            self.rules = self._start("rules")
            self.sink = self._start("sink")
            for worker in (self.rules, self.sink):
                worker.wait_for("worker ready")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception):
        self.deployment.close()
        self.brokers.stop()

    def make(self, *faults):
        """Make these faults at once, while their share of the day is being sent."""
        done = threading.Event()
        sender = threading.Thread(target=self._send, args=(self.sent + self.share, done))
        sender.start()
        try:
            time.sleep(self.random.uniform(0.2, 1))
            with ThreadPoolExecutor(len(faults)) as pool:
                list(pool.map(lambda fault: fault(self), faults))
        finally:
            done.set()
            sender.join()
        self._catch_up()

    def check(self):
        """Returns how many results were compared."""
        for batch, watermark in self.steps[self.sent :]:
            self.publisher.publish(batch, watermark)
        self.publisher.end()
        self._catch_up()
        self._check_that_checkpoints_are_trimmed()
        expected, reference = [], self.deployment.folder / "undisturbed"
        writer = Writer()

        def keep(batch, records):
            for event_type, table in batch.items():
                writer.add(event_type, table)
            writer.add_records(records)
            expected.extend(records)

        run(EventSource(self.tape.slices(), self.tape.locate), built_in("classic"), [keep])
        with open_store(reference) as store:
            writer.flush(store)
        results = _counted(each for each in expected if isinstance(each, Result))
        issued = self.deployment.committed("alerts", "executions")
        assert _counted(x for x in issued if x.underlying not in self.live_stocks) == results
        assert table_digests(self.deployment.store, but=self.live_stocks) == table_digests(
            reference
        )
        return results.total()

    def _check_that_checkpoints_are_trimmed(self):
        cluster = self.deployment.cluster
        lanes = cluster.lanes([CHECKPOINTS])

        def kept():
            firsts, ends = cluster.first_offsets(lanes), cluster.end_offsets(lanes)
            return max(ends[lane] - firsts[lane] for lane in lanes)

        eventually(lambda: kept() <= 4)

    def _send(self, until, fault_done):
        while self.sent < until:
            self.publisher.publish(*self.steps[self.sent])
            self.sent += 1
            fault_done.wait(0.15)

    def _catch_up(self):
        self.publisher.flush()
        self.deployment.wait_until_stored(self.rules, self.sink)

    def _start(self, role, **options):
        return self.deployment.start("worker", "--role", role, "--metrics-port", 0, **options)

    def _start_clickhouse(self):
        program = [sys.executable, "-m", "tests.clickhouse_http"]
        server = self.deployment.start(
            self.deployment.folder / "server", self.port, program=program
        )
        server.wait_for("serving")
        return server

    def _members(self, count):
        def wait():
            cluster = Cluster(self.deployment.cluster.settings)  # as `tapewatch status` would ask
            eventually(lambda: cluster.members(cluster.rules_group) == count)

        wait()
        gc.collect()  # librdkafka can hang closing a consumer that lay unused while brokers died.

    def kill(self, role):
        getattr(self, role).kill()
        setattr(self, role, self._start(role))

    def kill_at(self, role, step):
        getattr(self, role).stop()
        # A snapshot at nearly every commit, so that one is sure to come with results.
        often = {"TAPEWATCH_SNAPSHOT_INTERVAL": "0s"} if step.startswith("snapshot") else {}
        dying = self._start(role, program=[*DYING, step], **often)
        assert dying.finish() == -signal.SIGKILL, dying.output
        setattr(self, role, self._start(role))

    def scale_out_and_in(self):
        others = [self._start("rules"), self._start("rules")]
        for worker in others:
            worker.wait_for("worker ready")
        time.sleep(1)
        self.random.shuffle(others)
        self.rules.stop()
        others[0].kill()
        self.rules = others[1]
        self._members(1)

    def freeze(self):
        frozen, self.rules = self.rules, self._start("rules")
        frozen.signal(signal.SIGSTOP)
        self.rules.wait_for(r"assigned partitions \[0, 1, 2\]")
        self.rules.wait_for("worker ready")
        time.sleep(1)
        frozen.signal(signal.SIGCONT)
        self._members(2)
        time.sleep(1)
        frozen.stop()

    def restart_broker(self):
        self.random.choice(self.brokers).stop(gently=self.random.random() < 0.5)
        self.brokers.start()

    def lose_clickhouse(self):
        self.clickhouse.kill()
        back_at = time.monotonic() + self.outage_seconds
        cluster, lanes = self.deployment.cluster, self.deployment.cluster.lanes(INPUT_TOPICS)
        before = len(self.deployment.committed("alerts"))
        eventually(lambda: len(self.deployment.committed("alerts")) > before)
        ends = cluster.end_offsets(lanes)
        eventually(lambda: not any(cluster.lag(cluster.rules_group, ends).values()))
        self.sink.wait_for("ClickHouse is unavailable")
        time.sleep(max(0, back_at - time.monotonic()))
        self.clickhouse = self._start_clickhouse()


def _counted(records):
    return Counter(msgspec.json.encode(record) for record in records)


FAULTS = {
    "kill the worker": lambda trial: trial.kill("rules"),
    "kill the sink": lambda trial: trial.kill("sink"),
    **{f"kill the worker: {s}": lambda t, s=s: t.kill_at("rules", s) for s in RULES_STEPS},
    **{f"kill the sink: {s}": lambda t, s=s: t.kill_at("sink", s) for s in STORE_STEPS},
    "one worker, three, one": Trial.scale_out_and_in,
    "freeze the worker": Trial.freeze,
    "restart the broker": Trial.restart_broker,
    "lose ClickHouse": Trial.lose_clickhouse,
}
OUTAGE = "lose ClickHouse"
