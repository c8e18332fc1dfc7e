"""What the rules on prints share: how a print is named, remembered and corrected."""

from typing import Generic, Protocol, TypeVar

import msgspec

from processors.calendar import Session, next_trading_day, session_on
from processors.market import Market
from schemas.events.tape import Trade, TradeCancel, TradeCorrection
from schemas.times import Time, date_of


class _Finding(Protocol):
    @property
    def trade(self) -> Trade: ...


T = TypeVar("T", bound=_Finding)


def print_key(symbol: str, venue: str, trade_id: str) -> str:
    return f"{symbol}\0{venue}\0{trade_id}"


def in_regular_hours(time: Time, session: Session) -> bool:
    return session.open <= time <= session.close


def session_of(trade: Trade, market: Market) -> Session:
    """The trade's own day, which is not today if it is corrected overnight."""
    if trade.time >= market.session.start:
        return market.session
    return session_on(date_of(trade.time), market.rules.session)


def is_recent(time: Time, today: Session) -> bool:
    """Whether the trading day after that of `time` has yet to end."""
    return next_trading_day(date_of(time)) >= today.day


class Carried(Generic[T]):
    """The findings kept from before today. Ids start afresh each day, and name the latest trade."""

    def __init__(self, flagged: dict[str, T], today: Session) -> None:
        self._flagged, self._start = flagged, today.start
        self.ids = {each.trade.id for each in flagged.values() if each.trade.time < today.start}

    def give_way_to(self, trade: Trade) -> None:
        key = print_key(trade.symbol, trade.venue, trade.id)
        if key in self._flagged and self._flagged[key].trade.time < self._start:
            del self._flagged[key]


def recent(flagged: dict[str, T], today: Session) -> dict[str, T]:
    return {key: each for key, each in flagged.items() if is_recent(each.trade.time, today)}


def remember(flagged: dict[str, T], trade: Trade, finding: T, most: int) -> None:
    """Keep a finding for a later cancel or correction, forgetting the oldest beyond `most`."""
    flagged[print_key(trade.symbol, trade.venue, trade.id)] = finding
    while len(flagged) > most:
        del flagged[next(iter(flagged))]


def restated(trade: Trade, change: TradeCancel | TradeCorrection) -> Trade | None:
    """The trade as it stands after the change, or None if it is gone."""
    if isinstance(change, TradeCancel):
        return None
    return msgspec.structs.replace(trade, price=change.price, size=change.size)
