"""One feed in one partition. Its events wait here until no earlier event can come."""

from collections.abc import Sequence
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from processors.engine import Engine
from schemas.catalog import INPUT_TOPICS
from schemas.columns import Batch, concat
from schemas.record import Event
from schemas.times import Time
from streams.fetch import Message
from streams.inbound.headers import marks_of


class Waiting(NamedTuple):
    """Events of one type that the watermark has yet to pass, with their least and greatest time."""

    event_type: type[Event]
    table: pa.Table
    first: Time
    last: Time
    published: Time
    """When the events were sent, by the wall clock, or 0 if that is not known."""


class Feed:
    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.watermark: Time = 0
        """Every earlier event has been released to the rules, so one that still comes is late."""
        self.promised: dict[str, Time] = dict.fromkeys(INPUT_TOPICS, 0)
        """For each topic, the watermark that its producer has stated in a header, or 0."""
        self.numbers: dict[str, int] = dict.fromkeys(INPUT_TOPICS, -1)
        """For each topic, the number of the last message taken."""
        self.waiting: list[Waiting] = []

    def admit(self, topic: str, messages: Sequence[Message]) -> list[Message]:
        """Note the promises of a named feed's messages, and return the messages that are new. A
        publisher that is run again repeats its numbers, and those messages are dropped."""
        fresh = []
        for message in messages:
            _, number, watermark, _ = marks_of(message)
            if number is not None:
                if number <= self.numbers[topic]:
                    continue
                self.numbers[topic] = number
            if watermark is not None:
                self.promised[topic] = max(self.promised[topic], watermark)
            fresh.append(message)
        return fresh

    def hold(self, event_type: type[Event], table: pa.Table, published: Time = 0) -> None:
        if len(table):
            span = pc.min_max(table["time"]).as_py()
            self.waiting.append(Waiting(event_type, table, span["min"], span["max"], published))

    def has_work_before(self, watermark: Time) -> bool:
        """Whether moving to that watermark would release an event or fire a timer."""
        due = any(each.first < watermark for each in self.waiting)
        return due or self.engine.has_timer_before(watermark)

    def just_past_work(self, watermark: Time) -> Time:
        """The least watermark that releases the same events and timers as the one given."""
        due = (each.table["time"].to_numpy() for each in self.waiting if each.first < watermark)
        last_event = max((int(times[times < watermark].max()) for times in due), default=0)
        return max(last_event, self.engine.last_timer_before(watermark)) + 1

    def take_before(self, watermark: Time) -> tuple[Batch, Time]:
        """Move the watermark. Returns the events that it passed, and when the last was sent."""
        taken, published = [], 0
        waiting, self.waiting = self.waiting, []
        for each in waiting:
            if each.first >= watermark:
                self.waiting.append(each)
                continue
            table = each.table
            if each.last >= watermark:
                due = pc.less(table["time"], watermark)
                self.hold(each.event_type, table.filter(pc.invert(due)), each.published)
                table = table.filter(due)
            taken.append({each.event_type: table})
            published = max(published, each.published)
        self.watermark = watermark
        return concat(taken), published

    def rows_waiting(self, topic: str) -> int:
        return sum(len(each.table) for each in self.waiting if topic == each.event_type.TOPIC)
