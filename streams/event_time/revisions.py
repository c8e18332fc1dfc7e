"""Keeps an alert's revisions in order when both a worker and `rejudge` issue them.

`rejudge` tells the partition which revisions it has used, in a notice on the reference topic.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

import msgspec

from schemas.outputs.doubts import Doubt
from schemas.outputs.results import Result
from schemas.record import Record
from streams.fetch import Message

NOTICE_TOPIC = "reference"
_HEADER = "tapewatch-revised"
_IN_A_NOTICE = 10_000
"""The most alerts in one notice, which keeps the message under Kafka's limit of a megabyte."""
_REMEMBERED = 100_000
"""The most alerts whose revisions are kept, which bounds a snapshot. The oldest go first."""


def notices(records: Sequence[Result | Doubt]) -> Iterator[list[tuple[str, bytes]]]:
    """Yield the headers of each notice for these records. A notice is a message with no value."""
    ascending = sorted(records, key=lambda each: each.revision)
    pairs = iter({each.id: each.revision for each in ascending}.items())
    while part := dict(islice(pairs, _IN_A_NOTICE)):
        yield [(_HEADER, msgspec.json.encode(part))]


class Revisions(msgspec.Struct):
    used: dict[str, int] = msgspec.field(default_factory=dict)
    """The highest revision issued, for each alert, ruling or doubt that `rejudge` has revised."""

    def take_notices(self, messages: Sequence[Message]) -> list[Message]:
        """Note the revisions in any notices, and return the messages that are not notices."""
        others = [each for each in messages if each.value or not self._take(each)]
        for forgotten in list(islice(self.used, max(0, len(self.used) - _REMEMBERED))):
            del self.used[forgotten]
        return others

    def renumber(self, records: list[Record]) -> list[Record]:
        """Raise the worker's revisions above those that `rejudge` has used."""
        for index, record in enumerate(records if self.used else ()):
            if isinstance(record, Result | Doubt) and record.id in self.used:
                revision = self.used[record.id] = max(record.revision, self.used[record.id] + 1)
                records[index] = msgspec.structs.replace(record, revision=revision)
        return records

    def _take(self, message: Message) -> bool:
        """Note the message's revisions. Returns whether the message was a notice."""
        with suppress(msgspec.DecodeError):
            text = dict(message.headers or ()).get(_HEADER) or b""
            for alert_id, revision in msgspec.json.decode(text, type=dict[str, int]).items():
                self.used[alert_id] = min(max(revision, self.used.get(alert_id, 0)), 2**31)
            return True
        return False
