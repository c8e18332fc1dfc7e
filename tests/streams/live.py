"""A live feed played into the pipeline in memory, with the real store and the real `rejudge`."""

from collections import deque
from contextlib import nullcontext
from itertools import product

from infra.store.scope import Scope
from schemas.catalog import INPUT_TOPICS
from schemas.columns import to_records
from schemas.outputs.results import Alert
from schemas.times import SECOND
from streams.cluster import partition_of
from streams.event_time.revisions import NOTICE_TOPIC, notices
from streams.inbound.headers import Marks
from streams.outbound.writer import Writer
from tapewatch.batch.rejudge import rejudge
from tapewatch.batch.rejudge.pipeline import PartitionProgress
from tapewatch.batch.rejudge.stretches import stretches_of, trouble_in
from tests.feeding import avro
from tests.streams.market import last_alerts
from tests.streams.memory import Pipeline


class Live(Pipeline):
    """It is also `rejudge`'s view of the topics, and the sink, which starts with an empty store."""

    def __init__(self, posts, store=None, step=SECOND // 4, producer_of=None, **options):
        """`producer_of` gives the name under which an event is sent, if it has one."""
        super().__init__(now=posts[0].at, **options)
        self.store, self.step_length = store, step
        self._producer_of = producer_of or (lambda event: "")
        self.events = [post.event for post in posts]
        self._posts = deque(zip(posts, avro(self.events), strict=True))
        self._stored = {}
        self._reports = {}

    def play(self, seconds=None, **how):
        """For that long, or until the last event has been sent."""
        until = self.now + int(seconds * SECOND) if seconds else self._posts[-1][0].at
        self.play_until(until + 1, **how)

    def play_until(self, time, **how):
        while self.now < time:
            self.now += self.step_length
            while self._posts and self._posts[0][0].at <= self.now:
                (_, event), value = self._posts.popleft()
                headers = as_received(Marks(producer=self._producer_of(event)))
                self.append((event.TOPIC, self.partition_of(event.underlying)), value, headers)
            for index in range(len(self.tasks)):
                self.step(index, **how)
                self._reports[index] = self.report(index) or self._reports.get(index)

    def say_quiet(self, topics=INPUT_TOPICS):
        headers = as_received(Marks(watermark=self.now))
        for lane in product(topics, range(len(self.tasks))):
            self.append(lane, None, headers)

    @property
    def unsent(self):
        return len(self._posts)

    def report(self, index=0):
        return self.tasks[index].report(self.now)

    def of(self, record_type):
        return [each for each in self.records if type(each) is record_type]

    def rejudge(self, unattended=False, dry_run=False):
        self.wait_until_stored()
        trouble = trouble_in(self.store, Scope(), every_gap=not unattended)
        return rejudge(self.store, self, stretches_of(trouble), unattended, dry_run)

    def stored_alerts(self):
        self.wait_until_stored()
        return last_alerts(to_records(Alert, self.store.read(Alert)))

    def partition_of(self, underlying):
        return partition_of(underlying, len(self.tasks))

    def standing(self, index):
        return PartitionProgress.of(
            self.journals[index].load(), self._reports[index], self.settings
        )

    def wait_until_stored(self):
        if not self._stored:
            _empty(self.store)
        writer = Writer()
        for lane, messages in self.lanes.items():
            if fresh := self._fresh(lane, messages):
                for event_type, table in self.intake.events(lane, fresh).batch.items():
                    writer.add(event_type, table)
        for index, journal in enumerate(self.journals):
            writer.add_records(self._fresh(index, journal.records))
        writer.flush(self.store)

    def sole_writer(self, dry_run):
        def publish(records):
            for record in records:
                index = self.partition_of(record.underlying)
                self.journals[index].records.append(record)
                for headers in notices([record]):
                    self.append((NOTICE_TOPIC, index), None, headers)

        return nullcontext(publish)

    def _fresh(self, key, items):
        start, self._stored[key] = self._stored.get(key, 0), len(items)
        return items[start:]


def as_received(marks):
    return [(name, text.encode()) for name, text in marks.headers()]


def _empty(store):
    held = "SELECT DISTINCT table FROM system.parts WHERE active AND table LIKE 'raw%'"
    for table in store.raw(held).decode().split():
        store.raw(f"TRUNCATE TABLE {table}")
