"""Markets in which every rule has work to do, and values often sit exactly on a boundary.

Each stock keeps to a few themes. One status or fill makes a screen pass all of a stock's trades,
so a stock with every kind of event would hide the screens' mistakes.
"""

from hypothesis import strategies as st

from schemas.catalog import EVENT_TYPES
from schemas.events.book import BookOrder, MarketHalt
from schemas.events.odd_lots import ExDate, OddLotOrder
from schemas.events.orders import OrderCancel
from schemas.events.own import OwnBust, OwnCorrection, OwnFill, OwnOrder
from schemas.events.reference import Instrument, PriceBand, ShortSaleRestriction, Status
from schemas.events.reviews import ReviewRequest
from schemas.events.tape import NBBO, Quote, Trade, TradeCancel, TradeCorrection
from schemas.prices import CENT, DOLLAR
from schemas.times import DAY, HOUR, MILLISECOND, MINUTE, SECOND, parse_time
from tests.processors.strategies import Story

STOCKS = ("XYZ", "ABC", "DEF", "GHI", "JKL", "MNO")
DATES = ("2009-01-06", "2009-01-06", "2015-05-07", "2026-12-07")
"""A market's first day. Under `auto` the rules change after the second, and the third's day ends
at 21:00."""
VENUES = ("N", "P", "B")

_OPEN, _CLOSE = 9 * HOUR + 30 * MINUTE, 16 * HOUR
_BOUNDARIES = (4 * HOUR, _OPEN, _CLOSE - 2 * MINUTE, _CLOSE, 21 * HOUR, DAY)
"""The night's bands end; the open; the closing window starts; the close; the day may end."""
_WAITS = (MILLISECOND, MILLISECOND, 0, 0, 0, 1, SECOND - 1, SECOND, SECOND + 1, 10 * SECOND, MINUTE)
_DISTANCES = (0, 0, CENT, CENT + 1, 2 * CENT, 2 * CENT + 1, 3 * CENT)
"""From the middle. Quotes and bands are one or two cents from it."""
_CONDITIONS = ((),) * 24 + tuple(
    (each,) for each in ("sweep", "late", "late", "exempt", "notice", "complex", "closing")
)

THEMES = {
    "quotes": ["quote", "quote", "trade", "trade", "flicker", "flicker"],
    "consolidated": ["nbbo", "nbbo", "quote", "trade", "trade", "carrying_trade"],
    "statuses": ["status", "quote", "trade", "trade", "flicker"],
    "jumps": ["trade", "trade", "trade", "jump", "jump", "calm_trades"],
    "changes": ["trade", "jump", "change", "change", "run_cancelled"],
    "bands": ["band", "trade", "trade", "trade", "jump"],
    "fills": ["trade", "jump", "fill", "printed_fill", "printed_fill", "fill_change"],
    "close": ["trade", "marked_close"],
    "conduct": ["layering", "spoofing", "self_trades", "short_sale", "fill_change"],
    "options": ["option_quote", "option_trade", "option_trade", "request", "change"],
    "primary": ["primary", "opening", "quote", "trade", "wide_quote", "wrong_print"],
    "orders": ["odd_lot", "book_order", "quote", "trade", "primary", "opening"],
    "flashes": ["option_quote", "flash", "flash", "walk", "fill_in_seconds", "change", "request"],
    "nights": ["trade", "trade", "jump", "quote", "night", "night", "split", "hours", "pause"],
    "anything": ["anything"] * 4,
}
"""The steps of each theme, as methods of `_Stock`."""


@st.composite
def markets(draw, themes=tuple(THEMES)):
    """The events of a few stocks and their options, in order of time."""
    midnight = parse_time(f"{draw(st.sampled_from(DATES))}T00:00:00")
    events = [each for name in STOCKS for each in draw(_stocks(name, midnight, themes))]
    return sorted(events, key=lambda each: each.time)


@st.composite
def _stocks(draw, name, midnight, themes):
    stock = _Stock(draw, name, midnight)
    steps = [step for _ in range(stock.pick(1, 2, 2)) for step in THEMES[stock.pick(*themes)]]

    def step():
        stock.wait()
        getattr(stock, stock.pick(*steps))()

    stock.repeat(step, average=25)
    return stock.events


class _Stock(Story):
    def __init__(self, draw, name, midnight):
        super().__init__(draw)
        self.name, self.option = name, f"{name}290221C00050000"
        self.midnight, self.prints, self.fills, self.ids = midnight, [], [], ["none"]
        # The guidelines for a clearly erroneous trade are 10% at $20 and 3%, the least, at $100.
        self.middle, self.guideline = self.pick((20 * DOLLAR, 10), (100 * DOLLAR, 3))
        self.now = midnight + self.pick(_OPEN, _OPEN, _OPEN - SECOND, _CLOSE - 3 * MINUTE, 3 * HOUR)
        if self.one_in(2):
            self.add(Instrument, "N")

    def wait(self):
        if not self.one_in(12):
            self.now += self.pick(*_WAITS)
            return
        today = self.now - (self.now - self.midnight) % DAY
        ahead = [today + each for each in _BOUNDARIES if today + each > self.now + SECOND]
        tomorrow = today + DAY + _OPEN
        self.now = self.pick(*ahead[:1] * 2, tomorrow) + self.pick(0, 0, -1, 1, -SECOND)

    def add(self, event_type, *values, symbol=None, **fields):
        self.events.append(event_type(self.now, symbol or self.name, self.name, *values, **fields))
        return self.events[-1]

    def new_id(self):
        self.ids.append(str(len(self.ids)))
        return self.ids[-1]

    def near(self):
        return self.middle + self.pick(1, -1) * self.pick(*_DISTANCES)

    def show(self, venue, bid, ask, symbol=None, firm=True, size=500, **fields):
        self.add(Quote, venue, bid, size, ask, size, firm, 5, 5, symbol=symbol, **fields)

    def print(self, price, venue="P", conditions=(), size=100, trade_id=None, **fields):
        terms = (trade_id or self.new_id(), venue, price, size, conditions)
        self.prints.append(self.add(Trade, *terms, **fields))
        return self.prints[-1]

    def own_fill(self, side, price, size=100, venue="P", **fields):
        self.fills.append(
            self.add(OwnFill, self.new_id(), "A1", side, price, size, venue, **fields)
        )

    def sides(self):
        half = self.pick(CENT, 2 * CENT)
        bid, ask = self.middle - half, self.middle + half
        return self.pick(*[(bid, ask)] * 6, (0, ask), (bid, 0), (ask, bid))

    def quote(self):
        size = self.pick(500, 500, 500, 100, 5, 3_000_000_000)
        firm, protected = self.pick(*[(True, True)] * 8, (False, True), (True, False))
        self.show(self.pick(*VENUES), *self.sides(), firm=firm, size=size, protected=protected)

    def nbbo(self):
        venues = {side: self.pick(None, *VENUES) for side in ("bid_venue", "ask_venue")}
        self.show(self.pick(NBBO, NBBO, "CTA"), *self.sides(), **venues)

    def flicker(self):
        """A venue improves its quote, and a trade goes through it about a second later."""
        symbol, middle = self.pick(*[(self.name, self.middle)] * 3, (self.option, DOLLAR))
        firm, bid, ask = not self.one_in(4), middle - 2 * CENT, middle + 2 * CENT
        self.show("N", *self.pick((bid, ask), (bid, ask), (0, 0)), symbol, firm)
        self.now += self.pick(MILLISECOND, 2 * SECOND, 2 * SECOND)
        for _ in range(self.pick(1, 1, 1, 2, 12, 13)):
            self.show("N", bid + CENT, ask - CENT, symbol)
        self.now += self.pick(MILLISECOND, MILLISECOND, SECOND, SECOND + 1)
        self.print(self.pick(bid, ask, bid, ask, bid - 1, ask + 1), symbol=symbol)

    def trade(self, **fields):
        """Now and then its id is one that an earlier print had, today or on another day."""
        again = self.pick(*self.prints[:2], *self.prints[-2:]) if self.prints else None
        if again and self.one_in(8):
            self.print(self.near(), again.venue, trade_id=again.id, **fields)
        else:
            size, known = self.pick(*[(100, True)] * 4, (5, True), (100, False))
            terms = (self.pick(*VENUES), self.pick(*_CONDITIONS), size)
            self.print(self.near(), *terms, has_conditions=known, **fields)

    def carrying_trade(self):
        bid, ask = self.sides()
        self.trade(bid=bid or None, ask=ask or None)

    def calm_trades(self):
        for _ in range(self.pick(2, 31, 32, 33)):
            self.now += MILLISECOND
            self.print(self.middle)

    def jump(self):
        """A print at the guideline's distance from the last one, or just inside that distance."""
        stock_prints = [each for each in self.prints if each.symbol == self.name and each.price]
        last = stock_prints[-1].price if stock_prints else self.middle
        distance = -(-last * self.guideline * self.pick(1, 1, 2) // 100) - self.pick(0, 0, 1)
        price = self.pick(*[last + distance, last - distance] * 4, last, 0)
        self.print(price, self.pick(*VENUES), self.pick(*_CONDITIONS))

    def change(self):
        if not self.prints:
            return
        each = self.pick(*self.prints[:-4:-1], self.prints[0])
        named = (each.id, each.venue)
        if self.one_in(2):
            price = self.pick(self.middle, each.price + CENT, 2 * each.price)
            self.add(TradeCorrection, *named, price, 100, symbol=each.symbol)
        else:
            self.add(TradeCancel, *named, symbol=each.symbol)

    def run_cancelled(self):
        """The reference for the next print falls back over several cancelled ones."""
        count = self.pick(1, 2, 31, 32)
        run = [self.print(self.middle + number) for number in range(count + 1)]
        self.wait()
        for each in run[1:]:
            self.add(TradeCancel, each.id, each.venue)
        self.print(2 * self.middle)

    def status(self):
        state = self.pick("open", "open", "halted", "halted", "non_firm", "out_of_service")
        self.add(Status, self.pick(*VENUES), state, symbol=self.pick(None, None, self.option))

    def band(self):
        narrow, wide = ((self.middle - x, self.middle + x) for x in (2 * CENT, self.middle // 4))
        limits = self.pick(narrow, narrow, narrow, wide, (0, 0), narrow[::-1])
        self.add(PriceBand, *limits, symbol=self.pick(None, None, None, None, self.option))

    def fill(self):
        """A fill that names an earlier print, the next one, or none."""
        names = (None, str(len(self.ids) + 1), *(each.id for each in self.prints[-2:]))
        price = self.pick(self.near(), 2 * self.middle)
        self.own_fill(self.pick("buy", "sell"), price, trade_id=self.pick(*names))

    def printed_fill(self):
        """A print, and the firm's report of it at about the limits for matching the two."""
        each = self.print(
            self.pick(self.near(), 2 * self.middle), conditions=self.pick(*_CONDITIONS)
        )
        self.now += self.pick(0, SECOND, SECOND + 1, 10 * SECOND, 10 * SECOND + 1)
        if self.one_in(2):
            self.print(self.middle, "B")
        self.own_fill("buy", each.price, trade_id=self.pick(each.id, None))

    def fill_change(self):
        fill_id = self.pick(*(each.id for each in self.fills[:-4:-1]), "none")
        if self.one_in(2):
            self.add(OwnCorrection, fill_id, self.pick(self.near(), 2 * self.middle), 100)
        else:
            self.add(OwnBust, fill_id)

    def marked_close(self):
        """The price rises by 1% in the closing window, in which the firm buys."""
        close = self.now - (self.now - self.midnight) % DAY + _CLOSE
        start = close - 2 * MINUTE + DAY * (self.now > close - 3 * MINUTE)
        for offset in (-MINUTE, self.pick(-1, 0), 1, MINUTE):
            self.now = start + offset
            price = self.pick(self.middle, self.middle, self.middle - CENT, 0)
            self.print(price, conditions=self.pick((), (), (), ("late",)))
        self.now += 30 * SECOND
        self.print(self.middle, "B")
        self.now += SECOND
        self.own_fill("buy", self.middle, 500)
        self.now = start + 2 * MINUTE + self.pick(0, -1, 0, 1)
        self.print(self.middle * 101 // 100 - self.pick(0, 0, 0, 1))

    def layering(self):
        self.show("N", self.middle, self.middle + 10 * CENT)
        for _ in range(self.pick(3, 1)):
            self.now += SECOND
            orders = [self.new_id() for _ in range(3)]
            for depth, order_id in enumerate(orders):
                self.add(OwnOrder, order_id, "A1", "buy", 200, limit=self.middle - depth * CENT)
            self.now += SECOND
            self.own_fill("sell", self.middle + 5 * CENT)
            self.now += self.pick(SECOND, SECOND, 5 * SECOND, 5 * SECOND + 1)
            for order_id in orders:
                self.add(OrderCancel, order_id)
            self.now += MINUTE

    def spoofing(self):
        limit, ask = self.middle + 4 * CENT, self.middle + 10 * CENT
        for _ in range(self.pick(3, 1)):
            self.show("N", self.middle, ask)
            self.now += SECOND
            order = self.add(OwnOrder, self.new_id(), "A1", "buy", 100, limit=limit, venue="N")
            self.show("N", limit, ask, size=900)
            self.now += SECOND
            self.own_fill("sell", limit, 200, "N")
            self.add(OrderCancel, order.id)
            self.now += MINUTE

    def self_trades(self):
        for _ in range(self.pick(3, 1)):
            self.now += SECOND
            trade_id = self.print(self.middle).id
            for side in ("buy", "sell"):
                self.own_fill(side, self.middle, trade_id=trade_id)

    def short_sale(self):
        self.add(ShortSaleRestriction, active=not self.one_in(4))
        self.show("N", self.middle, self.middle + CENT)
        self.wait()
        self.own_fill("sell_short", self.middle + self.pick(0, 0, 1))

    def option_quote(self):
        bid, ask = self.pick(*[(98, 100), (99, 101)] * 2, (0, 5), (25, 100), (101, 99))
        self.show(self.pick(*VENUES, "OPRA"), bid * CENT, ask * CENT, self.option)

    def option_trade(self):
        """$1.25 is an obvious error against an offer of $1, and $1.50 or $2 a catastrophic one."""
        price = self.pick(100, 101, 97, 5, 125, 125, 150, 200) * CENT - self.pick(0, 0, 1)
        carried = self.pick({}, {}, {"bid": 98 * CENT, "ask": DOLLAR})
        terms = (self.pick(*VENUES), self.pick(*_CONDITIONS), self.pick(5, 50, 500))
        self.print(price, *terms, symbol=self.option, buyer=self.pick(None, "customer"), **carried)
        if self.one_in(6):
            self.own_fill("buy", price, terms[2], terms[0], symbol=self.option)

    def flash(self):
        """The option's quote goes wide, and it trades at once or reopens a while later."""
        self.show(self.pick(*VENUES), 98 * CENT, DOLLAR, self.option)
        self.wait()
        wide = self.pick((5 * CENT, 3 * DOLLAR), (25 * CENT, DOLLAR), (26 * CENT, DOLLAR), (0, 0))
        for venue in VENUES:
            self.show(venue, *wide, self.option, firm=not self.one_in(6))
        self.now += self.pick(1, SECOND, 10 * SECOND, 10 * SECOND + 1, 5 * MINUTE)
        conditions = self.pick((), ("reopening",))
        self.print(3 * DOLLAR, "B", conditions, symbol=self.option, buyer="customer")

    def walk(self):
        self.show("B", 98 * CENT, DOLLAR, self.option)
        self.now += MILLISECOND
        order = self.add(OwnOrder, self.new_id(), "A1", "buy", 300, symbol=self.option)
        for price in (DOLLAR, 130 * CENT, 3 * DOLLAR):
            self.show("B", 98 * CENT, price, self.option)
            self.now += self.pick(MILLISECOND, 400 * MILLISECOND)
            self.own_fill("buy", price, venue="B", symbol=self.option, order_id=order.id)
            if self.one_in(2):
                self.now += 1
                self.print(price, "B", symbol=self.option)

    def fill_in_seconds(self):
        symbol, price = self.pick((self.option, DOLLAR), (self.name, self.middle))
        self.show("N", price - CENT, price, symbol)
        self.now += SECOND - self.now % SECOND
        self.own_fill("buy", 2 * price, symbol=symbol)
        self.now += self.pick(0, 1, SECOND - 1, SECOND)
        self.show("N", 2 * price - CENT, 2 * price, symbol)
        self.print(2 * price, "N", symbol=symbol)

    def night(self):
        """An option is quoted just before an hour at which a day may end, and trades just after."""
        today = self.now - (self.now - self.midnight) % DAY
        boundary = today + self.pick(20 * HOUR + 15 * MINUTE, 21 * HOUR, DAY)
        self.now = max(self.now, boundary - SECOND)
        self.option_quote()
        self.now += self.pick(SECOND - 1, SECOND)
        self.option_quote()
        self.now += self.pick(1, MILLISECOND)
        self.option_trade()

    def split(self):
        self.add(ExDate, self.new_id(), new_shares=self.pick(2, 1), old_shares=self.pick(1, 2))

    def hours(self):
        self.add(Instrument, "N", options_open=self.pick("20:15", "20:15", "22:00", None))

    def pause(self):
        if self.one_in(2):
            self.add(Status, "N", "halted", pause=True)
        else:
            self.add(MarketHalt, self.pick("halted", "resumed"))

    def request(self):
        for each in [each for each in self.prints if each.symbol == self.option][-1:]:
            terms = (self.new_id(), each.id, each.venue, self.pick("customer", "market_maker"))
            self.add(ReviewRequest, *terms, symbol=self.option)

    def primary(self):
        venue, listed_on = self.pick("N", "N", "P", None), self.pick((), (), ("B",))
        self.add(Instrument, venue, listed_on=listed_on, inferred=self.one_in(2))

    def opening(self):
        self.print(self.middle, self.pick("N", "N", "P"), ("opening",))

    def wide_quote(self):
        """The usual primary market's quote is $1 wide for a moment, and an option trades."""
        self.show("N", self.middle - CENT, self.middle + CENT)
        self.now += MILLISECOND
        self.show("N", self.middle, self.middle + DOLLAR - self.pick(0, 0, 1))
        self.now += MILLISECOND
        self.option_trade()
        self.show("N", self.middle - CENT, self.middle + CENT)

    def wrong_print(self):
        self.show("N", self.middle - CENT, self.middle + CENT)
        self.print(self.middle, "N")
        self.now += MILLISECOND
        wrong = self.print(self.middle + self.pick(DOLLAR, 10 * CENT, 10 * CENT - 1), "N")
        self.option_trade()
        self.wait()
        self.add(TradeCancel, wrong.id, "N")

    def odd_lot(self):
        instruction = self.pick(None, None, "with_or_without_sale", "on_close")
        terms = {"limit": self.pick(None, self.near()), "instruction": instruction}
        terms |= {"good_till_cancel": self.one_in(2), "account_type": "I"}
        self.add(OddLotOrder, self.new_id(), self.pick("buy", "sell"), 50, **terms)

    def book_order(self):
        limit = self.middle + self.pick(0, CENT, -CENT)
        self.add(BookOrder, self.new_id(), 100, self.pick("buy", "sell"), limit)

    def anything(self):
        """An event of any type, whose names are mostly those of the last few events."""

        def names(field):
            if "venue" in field.name or field.repeated:
                return VENUES
            return (self.new_id(),) if field.name == "id" else self.ids[:-4:-1]

        event_type, symbol = self.pick(*EVENT_TYPES.values()), self.pick(self.name, self.option)
        prices = (self.middle, self.middle + CENT, DOLLAR)
        self.events.append(self.any_event(event_type, self.now, symbol, self.name, prices, names))
