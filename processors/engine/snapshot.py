"""A machine's state as MessagePack. Fields are named, so that later versions can add some."""

import datetime as dt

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
from schemas.events.reference import Instrument
from schemas.times import Time


class _Saved(msgspec.Struct):
    board: Board
    """The board holds quotes only in format 1."""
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
    pauses: list[tuple[str, str]] = msgspec.field(default_factory=list)
    day_start: Time = 0
    """When the day began, if an instrument has changed its hours since then."""


def save(machine: Machine) -> bytes:
    market = machine.market
    usual = session_under(market.session.day, market.rulebook)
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
        {each.key: msgspec.Raw(each.save()) for each in machine.processors},
        market.board.quotes.pack(),
        market.board.past,
        market.tape_round_lot,
        market.board.pauses,
        0 if market.session.start == usual.start else market.session.start,
    )
    return msgspec.msgpack.encode(saved)


def restore(snapshot: bytes, rules: Rulebook, output: Output) -> Machine:
    """A rule that the snapshot does not know starts empty."""
    saved = msgspec.msgpack.decode(snapshot, type=_Saved)
    machine = Machine(saved.board.underlying, rules, output, day=saved.day)
    market = machine.market
    market.board.suspended, market.board.halts = saved.board.suspended, saved.board.halts
    market.tape_round_lot = saved.tape_round_lot
    market.series_multipliers = saved.series_multipliers
    market.primary = saved.primary
    market.board.pauses = saved.pauses
    market.set_instrument(saved.instrument)
    market.rules = market.rulebook.on(saved.day)
    market.session = session_under(saved.day, market.rulebook)
    if saved.day_start:
        market.session = market.session._replace(start=saved.day_start)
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
        if (state := saved.processors.get(processor.key)) is not None:
            processor.load(bytes(state))
    market.board.past = saved.past or _upgrade(saved, machine)
    return machine


def _upgrade(saved: _Saved, machine: Machine) -> BoardHistory:
    """In format 1 quotes were objects, and the rules that look back kept their own."""
    if quotes := [quote for venues in saved.board.quotes.values() for quote in venues.values()]:
        machine.market.board.quotes.log.add(quotes, 0)
    shown: dict[str, list[QuoteChange]] = {}
    for processor in reversed(machine.processors):
        if (state := saved.processors.get(processor.key)) is not None:
            processor.hand_over_quotes(bytes(state), shown)
    for changes in shown.values():
        changes.sort(key=lambda change: change[0])
    return BoardHistory({}, shown, saved.last_event_time)
