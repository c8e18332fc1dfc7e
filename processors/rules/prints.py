"""What the rules on prints share: how a print is named, remembered and corrected."""

from collections.abc import Collection
from typing import Any, Protocol

import msgspec

from processors.market import Market
from processors.market.board import Nbbo
from processors.market.calendar import Session, next_trading_day, session_at
from processors.rulebook.base import Rulebook
from processors.rules.options.trades import OptionTrade
from processors.rules.severity import raised
from schemas.events.tape import Trade, TradeCancel, TradeCorrection
from schemas.outputs.doubts import CLOCK
from schemas.outputs.results import Severity
from schemas.prices import Price, format_price
from schemas.times import SECOND, Time, date_of, format_clock, format_time


class _Finding(Protocol):
    @property
    def trade(self) -> Trade: ...


OFF_TAPE = "fill:"
"""Starts the id of the trade that stands for one of the firm's fills, until it has a print."""
AUCTIONS = frozenset({"opening", "reopening", "closing"})


def print_key(symbol: str, venue: str, trade_id: str) -> str:
    return f"{symbol}\0{venue}\0{trade_id}"


def end_of_stamp(time: Time) -> Time:
    """The last instant at which a fill with this time may have happened.

    Most brokers' statements are stamped in whole seconds, and such a stamp covers its second.
    """
    return time if time % SECOND else time + SECOND - 1


def last_instant(trade: Trade) -> Time:
    """The trade's own time or, if it stands for a fill, the end of that fill's stamp."""
    return end_of_stamp(trade.time) if trade.id.startswith(OFF_TAPE) else trade.time


def sound_within_its_second(time: Time, what: str) -> tuple[str, dict[str, str]]:
    """The line of working and the figures for a fill that was no error at this instant."""
    line = f"The fill is stamped in whole seconds, and {what} at {format_clock(time)}."
    return line, {"doubt": CLOCK, "sound_at": format_time(time)}


def conditions_that_count(trade: Trade) -> Collection[str]:
    """A sweep is marked `exempt` because it is a sweep, which excuses only a trade-through."""
    conditions = trade.conditions
    return {*conditions} - {"exempt"} if "sweep" in conditions else conditions


def count_unchecked(kind: str, reason: str, trade: Trade | OptionTrade, market: Market) -> None:
    if not trade.id.startswith(OFF_TAPE):
        market.report.count_trades(kind, 0, 1)
    market.report.unchecked(kind, reason, trade.time, trade.symbol, trade.venue, trade.id)


def in_regular_hours(time: Time, session: Session) -> bool:
    return session.open <= time <= session.close


def session_of(trade: Trade, market: Market) -> Session:
    """The trade's own day, which is not today if it is corrected overnight."""
    return market.session_at(trade.time)


def is_recent(time: Time, today: Session, rulebook: Rulebook | None = None) -> bool:
    """Whether the trading day after that of `time` has yet to end."""
    day = session_at(time, rulebook).day if rulebook else date_of(time)
    return next_trading_day(day) >= today.day


def quote_met(trade: Trade, market: Market) -> Nbbo:
    """The quote that the trade carries, or else the board's NBBO."""
    if trade.bid is None and trade.ask is None:
        return market.board.nbbo(trade.symbol)
    return Nbbo(trade.bid or 0, trade.ask or 0)


def print_figures(trade: Trade) -> dict[str, Any]:
    return {"venue": trade.venue, "price": format_price(trade.price), "size": trade.size}


def amount_of(trade: Trade, distance: Price, market: Market) -> Price:
    """What a price this far off comes to over the whole trade."""
    each = (
        distance
        if trade.symbol == market.underlying
        else distance * market.multiplier(trade.symbol)
    )
    return each * trade.size + each * trade.size_millionths // 1_000_000


def by_amount(severity: Severity, trade: Trade, amount: Price, market: Market) -> Severity:
    """The severity, raised by the money at stake. That means little for a leg or a late print."""
    if "late" in trade.conditions or "complex" in trade.conditions:
        return severity
    return raised(severity, amount, trade.symbol == market.underlying, market.rules_at(trade.time))


class Carried[T: _Finding]:
    """The findings kept from before today. Ids start afresh each day, and name the latest trade."""

    def __init__(self, flagged: dict[str, T], today: Session) -> None:
        self._flagged, self._start = flagged, today.start
        self.ids = {each.trade.id for each in flagged.values() if each.trade.time < today.start}

    def give_way_to(self, trade: Trade) -> None:
        """Forget an earlier day's finding whose id this trade has taken."""
        key = print_key(trade.symbol, trade.venue, trade.id)
        if key in self._flagged and self._flagged[key].trade.time < self._start:
            del self._flagged[key]


def recent[T: _Finding](
    flagged: dict[str, T], today: Session, rulebook: Rulebook | None = None
) -> dict[str, T]:
    return {key: x for key, x in flagged.items() if is_recent(x.trade.time, today, rulebook)}


def remember[T: _Finding](flagged: dict[str, T], trade: Trade, finding: T, most: int) -> None:
    """Keep a finding for a later cancel or correction, forgetting the oldest beyond `most`."""
    flagged[print_key(trade.symbol, trade.venue, trade.id)] = finding
    while len(flagged) > most:
        del flagged[next(iter(flagged))]


def restated(trade: Trade, change: TradeCancel | TradeCorrection) -> Trade | None:
    """The trade as it stands after the change, or None if it is gone."""
    if isinstance(change, TradeCancel):
        return None
    return msgspec.structs.replace(trade, price=change.price, size=change.size)


def format_earlier(time: Time, trade: Trade, market: Market) -> str:
    """An instant before the trade, with its date only if it is of an earlier trading day."""
    same_day = time >= market.session_at(trade.time).start
    return format_clock(time) if same_day else format_time(time)
