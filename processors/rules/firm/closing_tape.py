"""The prints of a day's last minutes and the last few before them, less cancels and corrections."""

import msgspec

from processors.rules.firm.orders import key_of
from schemas.events.tape import Trade, TradeCancel, TradeCorrection
from schemas.prices import Price

AWAY_FROM_THE_CLOSE = frozenset({"notice", "late", "benchmark", "not_regular_way", "complex"})
"""A print with one of these conditions says nothing of where the price is."""
EARLIER_PRINTS_KEPT = 32
"""When the last prints before the window are cancelled, the price falls back over this many."""


class ClosingTape(msgspec.Struct):
    prints: dict[str, tuple[Price, int]] = msgspec.field(default_factory=dict)
    """The prints in the window, in order, by venue and id. An auction has no size here, since
    everyone trades in it at one price."""
    earlier: list[tuple[str, str, Price]] = msgspec.field(default_factory=list)
    """The venue, id and price of the last few prints before the window."""

    @property
    def volume(self) -> int:
        return sum(size for _, size in self.prints.values())

    @property
    def last_price(self) -> Price:
        return next(reversed(self.prints.values()))[0]

    def add(self, trade: Trade) -> None:
        size = 0 if "closing" in trade.conditions else trade.size
        self.prints[key_of(trade.venue, trade.id)] = trade.price, size

    def add_earlier(self, trade: Trade) -> None:
        self.earlier.append((trade.venue, trade.id, trade.price))
        if len(self.earlier) > EARLIER_PRINTS_KEPT:
            del self.earlier[0]

    def apply(self, change: TradeCancel | TradeCorrection) -> bool:
        """Returns whether the change names one of these prints."""
        named = (change.venue, change.trade_id)
        correction = change if isinstance(change, TradeCorrection) and change.price else None
        if (key := key_of(*named)) in self.prints:
            if correction:
                is_auction = not self.prints[key][1]
                self.prints[key] = correction.price, 0 if is_auction else correction.size
            else:
                del self.prints[key]
            return True
        for place, entry in enumerate(self.earlier):
            if entry[:2] == named:
                self.earlier[place : place + 1] = [(*named, correction.price)] if correction else []
                return True
        return False
