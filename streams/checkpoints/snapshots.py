"""A partition's whole state as bytes: MessagePack, with waiting events as Arrow."""

from typing import Any, NamedTuple

import msgspec
import pyarrow as pa

from processors.engine import snapshot
from processors.engine.machine import Machine
from processors.rulebook.base import Rulebook
from processors.rulebook.parse import from_saved
from schemas.catalog import EVENT_TYPES
from schemas.columns import ORIGIN, from_columns
from schemas.record import type_name
from schemas.times import Time
from streams.event_time.live_sources import LiveState
from streams.event_time.partition import Partition
from streams.inbound.headers import LIVE
from streams.inbound.intake import Intake


class _SavedFeed(msgspec.Struct):
    watermark: Time
    promised: dict[str, Time]
    numbers: dict[str, int]
    waiting: list[tuple[str, bytes]]
    machines: list[msgspec.Raw]


class _Saved(msgspec.Struct):
    rules: dict[str, Any]
    index: int
    cuts: int
    positions: dict[str, int]
    finished: list[str]
    shelf: list[msgspec.Raw]
    feeds: dict[str, _SavedFeed]
    live_state: LiveState = msgspec.field(default_factory=LiveState)


class Outline(NamedTuple):
    rules: Rulebook
    rules_since: Time
    live_watermark: Time


def save(partition: Partition) -> bytes:
    feeds = {
        name: _SavedFeed(
            feed.watermark,
            feed.promised,
            feed.numbers,
            [(type_name(each.event_type), _to_bytes(each.table)) for each in feed.waiting],
            _save_machines(feed.engine.machines),
        )
        for name, feed in partition.feeds.items()
    }
    saved = _Saved(
        msgspec.to_builtins(partition.rules),
        partition.index,
        partition.cuts,
        partition.positions,
        partition.finished,
        _save_machines(partition.carried_over),
        feeds,
        partition.live_state,
    )
    return msgspec.msgpack.encode(saved)


def restore(
    data: bytes, intake: Intake, rules: Rulebook | None = None, newer: Rulebook | None = None
) -> Partition:
    """Under the rulebook that it was saved with, unless `rules` is given. Parameters that are
    newer than the snapshot take their values from `newer`."""
    saved = msgspec.msgpack.decode(data, type=_Saved)
    rules = rules or from_saved(saved.rules, newer)
    partition = Partition(saved.index, rules, intake, saved.positions)
    partition.cuts = saved.cuts
    partition.finished = saved.finished
    partition.live_state = saved.live_state
    partition.carried_over = _restore_machines(saved.shelf, partition)
    for name, each in saved.feeds.items():
        feed = partition.feed(name)
        feed.watermark, feed.promised, feed.numbers = each.watermark, each.promised, each.numbers
        for machine in _restore_machines(each.machines, partition).values():
            feed.engine.adopt(machine)
        for event_name, stream in each.waiting:
            table, event_type = pa.ipc.open_stream(stream).read_all(), EVENT_TYPES[event_name]
            columns = dict(zip(table.column_names, table.columns, strict=True))
            feed.hold(event_type, from_columns(event_type, columns, table[ORIGIN].to_numpy()))
    return partition


def outline(data: bytes) -> Outline:
    """What a snapshot says of itself, without the cost of restoring it."""
    saved = msgspec.msgpack.decode(data, type=_Saved)
    since, watermark = saved.live_state.rules_since, saved.feeds[LIVE].watermark
    return Outline(from_saved(saved.rules), since, watermark)


def _save_machines(machines: dict[str, Machine]) -> list[msgspec.Raw]:
    return [msgspec.Raw(snapshot.save(machine)) for machine in machines.values()]


def _restore_machines(saved: list[msgspec.Raw], partition: Partition) -> dict[str, Machine]:
    machines = (snapshot.restore(bytes(each), partition.rules, partition.output) for each in saved)
    return {machine.market.underlying: machine for machine in machines}


def _to_bytes(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    data: bytes = sink.getvalue().to_pybytes()
    return data
