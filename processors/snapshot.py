"""A machine's state as MessagePack. Fields are named, so that later versions can add some."""

import datetime as dt
import typing
from collections import deque
from typing import Any

import msgspec

from processors.board import Board
from processors.calendar import session_on
from processors.machine import Machine
from processors.market import Timer
from processors.recent_ids import RecentIds
from processors.reporter import Output
from processors.rulebook import Rulebook
from schemas.events.reference import Instrument
from schemas.times import Time


class _Saved(msgspec.Struct):
    board: Board
    instrument: Instrument
    series_multipliers: dict[str, int]
    primary: str | None
    day: dt.date
    timers: list[Timer]
    timers_set: int
    results_issued: int
    last_event_time: Time
    has_had_orders: bool
    stock_trade_ids: RecentIds
    other_ids: RecentIds
    processors: dict[str, msgspec.Raw]


def _encode_deque(value: Any) -> Any:
    if isinstance(value, deque):
        return list(value)
    raise NotImplementedError(f"a snapshot cannot hold a {type(value).__name__}")


def _decode_deque(hint: Any, items: Any) -> Any:
    (item,) = typing.get_args(hint)
    return deque(msgspec.convert(items, list[item], dec_hook=_decode_deque))  # type: ignore[valid-type]


_encode = msgspec.msgpack.Encoder(enc_hook=_encode_deque).encode


def save(machine: Machine) -> bytes:
    market = machine.market
    saved = _Saved(
        market.board,
        market.instrument,
        market.series_multipliers,
        market.primary,
        market.session.day,
        market.timers,
        market.timers_set,
        market.report.issued,
        machine.last_event_time,
        machine.has_had_orders,
        machine.stock_trade_ids,
        machine.other_ids,
        {each.NAME: msgspec.Raw(_encode(each.state)) for each in machine.processors},
    )
    return _encode(saved)


def restore(snapshot: bytes, rules: Rulebook, output: Output) -> Machine:
    """A rule that the snapshot does not know starts empty."""
    saved = msgspec.msgpack.decode(snapshot, type=_Saved)
    machine = Machine(saved.board.underlying, rules, output)
    market = machine.market
    market.board = saved.board
    market.instrument = saved.instrument
    market.series_multipliers = saved.series_multipliers
    market.primary = saved.primary
    market.session = session_on(saved.day, rules.session)
    market.timers = saved.timers
    market.timers_set = saved.timers_set
    market.report.issued = saved.results_issued
    machine.last_event_time = saved.last_event_time
    machine.has_had_orders = saved.has_had_orders
    machine.stock_trade_ids = saved.stock_trade_ids
    machine.other_ids = saved.other_ids
    for processor in machine.processors:
        if (state := saved.processors.get(processor.NAME)) is not None:
            state_type = type(processor.state)
            processor.state = msgspec.msgpack.decode(state, type=state_type, dec_hook=_decode_deque)
            processor.restored()
    return machine
