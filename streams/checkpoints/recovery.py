"""Brings a snapshot up to date by running the recorded cuts again."""

from collections import deque

from schemas.catalog import INPUT_TOPICS
from streams.event_time.partition import Cut, Partition
from streams.fetch import Message, Read


class Recovery:
    def __init__(self, partition: Partition, cuts: list[Cut]) -> None:
        self._partition = partition
        self._cuts = deque(cuts)
        self._read_to = dict(partition.positions)
        self._messages: dict[str, deque[Message]] = {topic: deque() for topic in INPUT_TOPICS}
        self.take({})

    @property
    def done(self) -> bool:
        return not self._cuts

    def wanted(self) -> dict[str, int]:
        """The offsets to read from. Only the topics that the next cut lacks are read, so that no
        topic runs far ahead."""
        needed = self._cuts[0].positions
        return {topic: at for topic, at in self._read_to.items() if at < needed[topic]}

    def take(self, reads: dict[str, Read]) -> None:
        """Buffer the messages, and repeat every cut whose messages have all come."""
        for topic, read in reads.items():
            if read.start == self._read_to[topic]:
                self._messages[topic].extend(read.messages)
                self._read_to[topic] = read.position
        while self._cuts and not self.wanted():
            self._partition.repeat(self._cuts[0], self._messages_of_next_cut)
            self._cuts.popleft()

    def _messages_of_next_cut(self, topic: str) -> list[Message]:
        queue, end = self._messages[topic], self._cuts[0].positions[topic]
        messages = []
        while queue and queue[0].offset < end:
            messages.append(queue.popleft())
        return messages
