"""The handlers by which the rules of one underlying hear its events."""

from collections.abc import Callable
from typing import Any, Protocol

from schemas.events.orders import OrderCancel
from schemas.events.tape import Quote, Trade
from schemas.prices import Price
from schemas.record import Event
from schemas.times import Time


class Judge(Protocol):
    """A rule that remembers prints, each by its symbol, venue and id."""

    def time_of(self, symbol: str, venue: str, trade_id: str) -> Time:
        """The time of the print, or 0 if the rule does not remember it."""

    def restate(self, symbol: str, venue: str, trade_id: str) -> None:
        """Issue the print's open alerts again, since there is more to say of them."""


class Subscriptions:
    """Who hears what. A handler runs after the market has taken the event in.

    A handler on any of the first three lists makes an object of each of the underlying's quotes,
    and one on `stock_trades` of each trade. That is several times slower than asking the board.
    """

    def __init__(self) -> None:
        self.primary_quotes: list[Callable[[Quote], None]] = []
        self.stock_quotes: list[Callable[[Quote], None]] = []
        self.option_quotes: list[Callable[[Quote], None]] = []
        self.primary_trades: list[Callable[[Trade], None]] = []
        self.stock_trades: list[Callable[[Trade], None]] = []
        self.option_trades: list[Callable[[Trade], None]] = []
        self.wanted_quotes: list[Callable[[Quote], None]] = []
        """Each hears at least the primary market's quotes that are `wide_from` wide, or that
        `Market.want_quote` asked for."""
        self.wide_from: Price | None = None
        self.screened_quotes: list[Callable[[Quote], None]] = []
        """Each hears at least the option quotes that its rule's `screen_quotes` passes."""
        self.passed_quotes: list[Callable[[], None]] = []
        """Each is called at the last moment to take `Market.fresh_widths`: as a batch ends, or just
        before a status or the primary market changes."""
        self.screened_trades: list[Callable[[Trade], None]] = []
        """Each hears the stock trades that its own rule's screen passes, or all if it has none.
        It also hears each of the firm's stock fills that has no print: see `Market.off_tape`."""
        self.watched_ids: dict[str, set[str]] = {}
        """By rule, the ids of further trades that the rule must hear."""
        self.judges: list[Judge] = []
        self.every_print: list[Callable[[Trade], None]] = []
        """Before any other handler, each hears every option trade and the stock trades that its
        own rule's screen passes."""
        self.has_own_fills: Callable[[], bool] = lambda: False
        """Tells the screens whether the firm has had a fill today."""
        self.order_cancels: list[Callable[[OrderCancel], bool]] = []
        """Each handler returns whether the order was its own."""
        self.new_day: list[Callable[[], None]] = []
        """Each is called before the first event or timer of a date, so idle dates are skipped."""
        self.timers: dict[str, Callable[[Time, str], None]] = {}
        """The handler of each timer, by name. It is called with the due time and the key."""
        self.other_events: dict[type[Event], list[Callable[[Any], None]]] = {}

    def on[E: Event](self, event_type: type[E], handler: Callable[[E], None]) -> None:
        """Subscribe to any type but quotes, trades and order cancels."""
        self.other_events.setdefault(event_type, []).append(handler)
