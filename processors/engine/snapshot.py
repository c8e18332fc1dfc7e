"""A machine's state as MessagePack. Fields are named, so that later versions can add some."""

import datetime as dt
import typing
from collections import deque
from typing import Any

import msgspec

from processors.engine.machine import Machine
from processors.market import Timer
from processors.market.board import Board
from processors.market.calendar import session_under
from processors.market.columns.running_board import BoardHistory, QuoteChange
from processors.market.columns.saved_quotes import SavedQuotes
from processors.market.recent_ids import RecentIds
from processors.market.reporter import Output
from processors.rulebook.base import Rulebook
from processors.rules.options.wide_quotes import WideQuotes
from schemas.events.reference import Instrument
from schemas.events.tape import Quote
from schemas.times import Time


class _Saved(msgspec.Struct):
    board: Board
    """It has quotes only in format 1."""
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
    quotes: SavedQuotes | None = None
    past: BoardHistory | None = None
    tape_round_lot: int = 0


class _RecentQuotes(msgspec.Struct):
    """The flicker rule's state in format 1, by symbol and venue."""

    shown: dict[str, dict[str, list[Quote]]]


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
        Board(market.underlying, {}, market.board.suspended, market.board.halts),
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
        market.board.quotes.pack(),
        market.board.past,
        market.tape_round_lot,
    )
    return _encode(saved)


def restore(snapshot: bytes, rules: Rulebook, output: Output) -> Machine:
    """A rule that the snapshot does not know starts empty."""
    saved = msgspec.msgpack.decode(snapshot, type=_Saved)
    machine = Machine(saved.board.underlying, rules, output, day=saved.day)
    market = machine.market
    market.board.suspended, market.board.halts = saved.board.suspended, saved.board.halts
    market.tape_round_lot = saved.tape_round_lot
    market.instrument = saved.instrument
    market.series_multipliers = saved.series_multipliers
    market.primary = saved.primary
    market.session = session_under(saved.day, rules)
    market.board.begin_day(market.session.start)
    market.board.quotes.packed = saved.quotes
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
    market.board.past = saved.past or _upgrade(saved, machine)
    return machine


def _upgrade(saved: _Saved, machine: Machine) -> BoardHistory:
    """In format 1 quotes were objects, and the rules that look back kept their own."""
    if quotes := [quote for venues in saved.board.quotes.values() for quote in venues.values()]:
        machine.market.board.quotes.log.add(quotes, 0)
    shown: dict[str, list[QuoteChange]] = {}
    if state := saved.processors.get("recent_quotes"):
        for symbol, venues in msgspec.msgpack.decode(state, type=_RecentQuotes).shown.items():
            own = (quote for each in venues.values() for quote in each)
            shown[symbol] = [(q.time, q.venue, q.bid * q.firm, q.ask * q.firm) for q in own]
    rules = machine.market.rules
    for rule in machine.processors:
        for symbol, trail in rule.state.trails.items() if type(rule) is WideQuotes else ():
            if rules.option_errors.wide_quote.lookback >= rules.trade_throughs.flicker_window:
                shown.pop(symbol, None)
            shown.setdefault(symbol, [*trail.settled.values(), *trail.recent])
            trail.settled.clear()
            trail.recent.clear()
    for changes in shown.values():
        changes.sort(key=lambda change: change[0])
    return BoardHistory({}, shown, saved.last_event_time)
