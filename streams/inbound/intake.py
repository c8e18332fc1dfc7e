"""Turns messages into checked events, and the rest into dead letters."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from schemas.checks import Refusal, check, refuse
from schemas.columns import ORIGIN, Batch, concat
from schemas.outputs.dead_letters import Cause, DeadLetter, dead_letter
from schemas.record import Event, Record, type_name
from schemas.wire import SCHEMA_ID_HEADER, Decoded, Decoder
from streams.cluster import TopicAndPartition, partition_of
from streams.fetch import Message
from streams.inbound.headers import is_heartbeat

_ROW_BITS = 16
"""The low bits of an event's origin hold its row in the message. The largest batch fits."""


class Arrivals(NamedTuple):
    batch: Batch
    letters: list[DeadLetter]


class Intake:
    def __init__(self, decoder: Decoder, partitions: int, prefix: str = "") -> None:
        self.partitions = partitions
        self._decoder = decoder
        self._prefix = prefix

    def events(self, lane: TopicAndPartition, messages: Sequence[Message]) -> Arrivals:
        """Decode and check messages. An event's origin is its offset and its row in the message."""
        messages = [each for each in messages if each.value or not is_heartbeat(each)]
        decoded, letters = self.records(lane, messages)
        offsets = np.array([message.offset for message in messages], np.int64)
        batches = []
        for event_type, table, indexes in decoded:
            assert issubclass(event_type, Event)
            rows = np.arange(len(indexes)) - np.searchsorted(indexes, indexes)
            origins = pa.array(offsets[indexes] << _ROW_BITS | rows)
            seqs = pc.if_else(pc.less(table["seq"], 0), origins, table["seq"])
            table = table.set_column(table.schema.get_field_index("seq"), "seq", seqs)
            table, refusals = check(event_type, table.append_column(ORIGIN, origins))
            letters += self.letters(lane, "invalid", refusals)
            table, refusals = self._in_partition(event_type, table, lane[1])
            letters += self.letters(lane, "wrong_partition", refusals)
            batches.append({event_type: table})
        return Arrivals(concat(batches), letters)

    def records(
        self, lane: TopicAndPartition, messages: Sequence[Message]
    ) -> tuple[list[Decoded], list[DeadLetter]]:
        """Decode messages, unchecked. A record that belongs on another topic is a dead letter."""
        values = [message.value for message in messages]
        schema_ids = {
            index: value
            for index, message in enumerate(messages)
            for name, value in message.headers or ()
            if name == SCHEMA_ID_HEADER and value is not None
        }
        decoded, faults = self._decoder.decode(values, schema_ids)
        for stray in decoded:
            if not _belongs(stray.record_type, lane):
                name, topic = type_name(stray.record_type), stray.record_type.TOPIC
                reason = f"a record of type {name} belongs on the topic {self._prefix}{topic}"
                faults.update(dict.fromkeys(stray.messages.tolist(), reason))
        letters = [
            dead_letter(
                self.source(lane, messages[index].offset << _ROW_BITS),
                "unreadable",
                reason,
                messages[index].value or b"",
            )
            for index, reason in sorted(faults.items())
        ]
        return [each for each in decoded if _belongs(each.record_type, lane)], letters

    def letters(
        self, lane: TopicAndPartition, cause: Cause, refusals: list[Refusal]
    ) -> list[DeadLetter]:
        return [
            dead_letter(self.source(lane, origin), cause, reason, payload)
            for origin, reason, payload in refusals
        ]

    def source(self, lane: TopicAndPartition, origin: int) -> str:
        """Where an event came from, as `topic/partition@offset+row`."""
        offset, row = divmod(origin, 2**_ROW_BITS)
        return f"{self._prefix}{lane[0]}/{lane[1]}@{offset}" + (f"+{row}" if row else "")

    def _in_partition(
        self, event_type: type[Event], table: pa.Table, partition: int
    ) -> tuple[pa.Table, list[Refusal]]:
        names = pc.unique(table["underlying"]).to_pylist()
        strays = [name for name in names if partition_of(name, self.partitions) != partition]
        if not strays:
            return table, []
        mask = pc.is_in(table["underlying"], pa.array(strays))
        wrong = table.filter(mask)
        reasons = [
            f"{name} belongs on partition {partition_of(name, self.partitions)}:"
            " key it by its underlying, with the murmur2 partitioner"
            for name in wrong["underlying"].to_pylist()
        ]
        return table.filter(pc.invert(mask)), refuse(event_type, wrong, reasons)


def _belongs(record_type: type[Record], lane: TopicAndPartition) -> bool:
    return lane[0] == record_type.TOPIC
