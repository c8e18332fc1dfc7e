"""What the rules on prints share: how a print is named, remembered and corrected."""

from typing import TypeVar

import msgspec

from processors.calendar import Session
from schemas.events.tape import Trade, TradeCancel, TradeCorrection
from schemas.times import Time

T = TypeVar("T")


def print_key(symbol: str, venue: str, trade_id: str) -> str:
    return f"{symbol}\0{venue}\0{trade_id}"


def in_regular_hours(time: Time, session: Session) -> bool:
    return session.open <= time < session.close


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
