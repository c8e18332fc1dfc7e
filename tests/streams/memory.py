"""Topics and a journal in memory, to drive the real `Task` with no broker."""

from collections import defaultdict
from typing import NamedTuple

from infra.settings import Settings
from processors.rulebook.parse import built_in
from schemas.catalog import INPUT_TOPICS
from schemas.columns import to_batch
from schemas.times import SECOND, parse_time
from schemas.wire import Decoder
from streams.checkpoints.checkpoint_log import read_checkpoint
from streams.fetch import Read
from streams.inbound.framing import Framer
from streams.inbound.intake import Intake
from streams.runtime.task import Task

TODAY = parse_time("2026-03-02T10:00:00")


class Message(NamedTuple):
    offset: int
    timestamp: int
    value: bytes | None
    headers: tuple


class Crash(Exception):
    pass


class MemoryJournal:
    def __init__(self, partitions):
        self.partitions = partitions
        self.entries, self.records = [], []
        self.crash = None
        """"before" or "after" the next commit."""

    def load(self):
        return read_checkpoint(enumerate(self.entries), self.partitions, "the log")

    def first_positions(self):
        return dict.fromkeys(INPUT_TOPICS, 0)

    def check_positions(self, start, reached):
        pass

    def commit(self, records, entries, snapshot):
        crash, self.crash = self.crash, None
        if crash == "before":
            raise Crash
        self.records += records
        self.entries = list(entries) if snapshot and not crash else self.entries + list(entries)
        if crash:
            raise Crash


class Pipeline:
    def __init__(self, partitions=1, rules=None, now=TODAY, **settings):
        self.now = now
        self.settings = Settings(**settings)
        self.rules = rules or built_in("classic")
        self.intake = Intake(Decoder(), partitions)
        self.lanes = defaultdict(list)
        self.journals = [MemoryJournal(partitions) for _ in range(partitions)]
        self.tasks = [None] * partitions
        for index in range(partitions):
            self.restart(index)

    @property
    def records(self):
        return [record for journal in self.journals for record in journal.records]

    def restart(self, index=0, change_rules=False):
        journal = self.journals[index]
        self.tasks[index] = Task(
            index, journal, self.intake, self.rules, self.settings, change_rules
        )

    def append(self, lane, value, headers=()):
        messages = self.lanes[lane]
        messages.append(Message(len(messages), self.now // 10**6, value, tuple(headers)))

    def send_frames(self, frames):
        for lane, _, value, marks in frames:
            self.append(lane, value, [(name, text.encode()) for name, text in marks.headers()])

    def send(self, *events):
        """One at a time, on the live feed."""
        for event in events:
            self.send_frames(Framer(len(self.tasks), batched=False).frames(to_batch([event]), 0))

    def step(self, index=0, most=lambda topic: 10**9):
        """One fetch. Returns whether anything is left unread."""
        task, reads = self.tasks[index], {}
        for topic, start in task.wanted().items():
            lane = self.lanes[topic, index]
            messages = lane[start : start + most(topic)]
            position = start + len(messages)
            reads[topic] = Read(messages, start, position, len(lane) - position, self.now / SECOND)
        try:
            task.step(reads, self.now)
        except Crash:
            self.restart(index)
            return True
        return any(task.durable[t] < len(self.lanes[t, index]) for t in INPUT_TOPICS)

    def run(self, seconds, **how):
        for _ in range(int(seconds * 10)):
            self.now += SECOND // 10
            for index in range(len(self.tasks)):
                self.step(index, **how)
