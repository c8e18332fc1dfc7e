"""The ordinary activity of one stock, built so that no classic rule has anything to find."""

import math
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from schemas.events.book import BookOrder
from schemas.events.odd_lots import OddLotOrder
from schemas.events.orders import OrderCancel
from schemas.events.tape import Quote, Trade
from schemas.prices import CENT
from schemas.record import Event
from schemas.times import SECOND
from tapewatch.simulator.listing import OPTION_VENUES, STOCK_VENUES, Ints, Listing
from tapewatch.simulator.montage import Columns, Montage, pick
from tapewatch.simulator.timeline import MICROSECOND, Flow, Period, Reserved, Timeline

Rows = Iterator[tuple[type[Event], Columns]]

OPTION_QUOTES, STOCK_QUOTES, STOCK_TRADES, OPTION_TRADES = 0.55, 0.30, 0.07, 0.02
"""Each kind's share of the background's events. With the next two they add up to 1."""
ODD_LOTS, BOOK = 0.03, 0.03

_EVENTS_A_PERIOD = 200_000
"""The day is generated in periods of about this many events, which bounds memory."""
_SIDES = ("sell", "buy")
_MEMBERS = ("ALDR", "BRCH", "CEDR", "ELMS", "HAZL", "LRCH")
_CAPACITIES = ("customer", "broker_dealer", "market_maker")
_LONGEST_REST = 24
"""A book order rests for at most this many rounds of quotes."""


class Background:
    def __init__(self, rng: np.random.Generator, listing: Listing, reserved: Reserved) -> None:
        self._rng, self._listing, self._reserved = rng, listing, reserved
        self._next_id = 1

    def rows(self, events: int) -> Rows:
        periods = math.ceil(events / _EVENTS_A_PERIOD)
        for number in range(periods):
            period = Period(self._listing.session, number / periods, (number + 1) / periods)
            yield from self._period(period, events / periods)

    def _period(self, period: Period, events: float) -> Rows:
        rng, listing, reserved = self._rng, self._listing, self._reserved
        rounds = round(events * STOCK_QUOTES / len(STOCK_VENUES))
        timeline = Timeline(rng, period, 1, rounds, reserved.stock)
        stock = Montage(rng, listing, timeline, options=False)
        rounds = round(events * OPTION_QUOTES / len(OPTION_VENUES))
        timeline = Timeline(rng, period, len(listing.chain), rounds, reserved.options)
        options = Montage(rng, listing, timeline, options=True)
        yield Quote, stock.quotes()
        yield Quote, options.quotes()
        yield Trade, self._stock_trades(stock, events * STOCK_TRADES)
        yield Trade, self._option_trades(options, events * OPTION_TRADES)
        yield from self._odd_lots(stock, events * ODD_LOTS)
        # Each of these makes two events (an order and its cancel, or a pair that matches), so their
        # shares add up to a half.
        yield from self._book_depth(stock, events * BOOK * 0.35)
        yield from self._book_matches(stock, events * BOOK * 0.15)

    def _stock_trades(self, stock: Montage, number: float) -> Columns:
        rounds, times = self._moments(stock, "stock_trades", number)
        buys = self._rng.integers(2, size=len(times))
        return stock.prints(rounds, times, buys) | {"id": self._ids("T", len(times))}

    def _option_trades(self, options: Montage, number: float) -> Columns:
        rounds, times = self._moments(options, "option_trades", number)
        buys = self._rng.integers(2, size=len(times))
        taker, maker = self._rng.choice(3, len(times), p=(0.7, 0.2, 0.1)), 2
        return options.prints(rounds, times, buys) | {
            "id": self._ids("T", len(times)),
            "buyer": pick(_CAPACITIES, np.where(buys, taker, maker)),
            "seller": pick(_CAPACITIES, np.where(buys, maker, taker)),
        }

    def _odd_lots(self, stock: Montage, number: float) -> Rows:
        """Odd-lot orders, each from an account of its own.

        Each order has a twin on the other side a few orders away, so the specialist's position
        stays small however many there are.
        """
        rng, symbol = self._rng, self._listing.symbol
        rounds, times = self._moments(stock, "odd_lots", number)
        pairs = len(times) // 2
        rounds, times = rounds[: 2 * pairs], times[: 2 * pairs]
        order = np.argsort(np.arange(2 * pairs) + rng.uniform(0, 8, 2 * pairs))
        pair, buys = np.divmod(order, 2)
        sizes = np.where(
            rng.random(pairs) < 0.5,
            rng.choice((10, 20, 25, 30, 40, 50, 75), pairs),
            rng.integers(1, 100, pairs),
        )
        style = rng.random(pairs)[pair]
        marketable, away = style < 0.2, style > 0.92
        # An order away from the market is cancelled long before the price could reach it.
        quoted, sign = stock.best_bid[rounds], np.where(buys, 1, -1)
        distance = np.abs(self._listing.price(times) - quoted) + quoted // 40
        limits = (quoted + sign * np.where(away, -distance, quoted // 100)) // CENT * CENT
        ids = self._ids("L", len(times))
        yield (
            OddLotOrder,
            {
                "time": times,
                "symbol": symbol,
                "id": ids,
                "side": pick(_SIDES, buys),
                "size": sizes[pair],
                "account_type": "I",
                "account": pc.replace_substring(ids, "L", f"{symbol[-3:]}-"),
                "limit": pa.array(limits, mask=~(marketable | away)),
            },
        )
        cancels = times[away] + rng.integers(3, 25, int(away.sum())) * SECOND
        cancels = np.minimum(cancels, self._listing.session.close - MICROSECOND)
        yield OrderCancel, {"time": cancels, "symbol": symbol, "order_id": ids.filter(away)}

    def _book_depth(self, stock: Montage, number: float) -> Rows:
        """Book orders priced behind every quote that appears while they rest, so none goes
        stale."""
        rng, timeline = self._rng, stock.timeline
        rounds, times = timeline.moments(round(number))
        last = np.minimum(rounds + rng.integers(_LONGEST_REST, size=len(times)), len(stock.bid) - 1)
        ends = timeline.end[last]
        clear = self._reserved.clear("book", times, ends)
        rounds, times, last, ends = rounds[clear], times[clear], last[clear], ends[clear]
        lived = np.minimum(rounds[:, None] + np.arange(_LONGEST_REST), last[:, None])
        buys = rng.integers(2, size=len(times))
        behind = rng.integers(1, 6, len(times)) * CENT
        lowest, highest = stock.best_bid[lived].min(axis=1), stock.best_ask[lived].max(axis=1)
        orders = self._book_orders(times, buys, np.where(buys, lowest - behind, highest + behind))
        yield BookOrder, orders
        yield OrderCancel, {"time": ends, "symbol": orders["symbol"], "order_id": orders["id"]}

    def _book_matches(self, stock: Montage, number: float) -> Rows:
        """Pairs of book orders: one joins the best quote, and one takes it before the quote
        moves."""
        rounds, times = stock.timeline.moments(round(number))
        ends = stock.timeline.end[rounds]
        clear = self._reserved.clear("book", times, ends)
        rounds, times, ends = rounds[clear], times[clear], ends[clear]
        buys = self._rng.integers(2, size=len(times))
        prices = np.where(buys, stock.best_bid[rounds], stock.best_ask[rounds])
        makers = self._book_orders(times, buys, prices)
        later = times + (ends - times) // (2 * MICROSECOND) * MICROSECOND
        takers = self._book_orders(later, 1 - buys, prices)
        yield BookOrder, makers
        yield BookOrder, takers | {"size": makers["size"], "instruction": "ioc"}

    def _book_orders(self, times: Ints, buys: Ints, limits: Ints) -> Columns:
        return {
            "time": times,
            "symbol": self._listing.symbol,
            "id": self._ids("B", len(times)),
            "side": pick(_SIDES, buys),
            "size": self._rng.geometric(0.3, len(times)) * 100,
            "limit": limits,
            "member": pick(_MEMBERS, self._rng.integers(len(_MEMBERS), size=len(times))),
        }

    def _moments(self, montage: Montage, flow: Flow, number: float) -> tuple[Ints, Ints]:
        rounds, times = montage.timeline.moments(round(number))
        clear = self._reserved.clear(flow, times, times)
        return rounds[clear], times[clear]

    def _ids(self, prefix: str, number: int) -> pa.Array:
        digits = pa.array(np.arange(self._next_id, self._next_id + number)).cast(pa.string())
        self._next_id += number
        return pc.binary_replace_slice(digits, 0, 0, prefix)
