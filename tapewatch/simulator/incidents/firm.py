"""A firm's own accounts: some busy and innocent, and the patterns planted among them."""

from collections.abc import Callable
from typing import NamedTuple

from schemas.events.orders import OrderCancel
from schemas.events.own import OwnFill, OwnOrder, OwnSide
from schemas.events.reference import ShortSaleRestriction
from schemas.events.tape import Quote, Trade
from schemas.prices import CENT, Price
from schemas.times import MILLISECOND, SECOND, Time
from tapewatch.simulator.incidents import options
from tapewatch.simulator.listing import STOCK_VENUES
from tapewatch.simulator.stage import Inside, Stage

_VENUE = STOCK_VENUES[1]
"""The firm trades away from the primary market, so that its prints fill no odd lots."""
_TENTH = 100 * MILLISECOND
_CYCLES, _CYCLE = 4, 35 * SECOND
_MAKER, _OTHER_MAKER = "MAKER-1", "MAKER-2"


class _Account(NamedTuple):
    stage: Stage
    name: str
    owner: str | None = None

    def order(self, time: Time, side: OwnSide, size: int, limit: Price) -> OwnOrder:
        stage, terms = self.stage, {"side": side, "size": size, "limit": limit, "venue": _VENUE}
        names = {"id": stage.new_id("O"), "account": self.name, "owner": self.owner}
        return stage.add(OwnOrder, time, stage.stock, **names, **terms)

    def cancel(self, time: Time, order: OwnOrder) -> None:
        self.stage.add(OrderCancel, time, order.symbol, order_id=order.id)

    def fill(self, trade: Trade, side: OwnSide, order: OwnOrder | None = None) -> OwnFill:
        return self.stage.add(
            OwnFill,
            trade.time,
            trade.symbol,
            **{name: getattr(trade, name) for name in ("price", "size", "venue")},
            id=self.stage.new_id("F"),
            account=self.name,
            owner=self.owner,
            side=side,
            order_id=order and order.id,
            trade_id=trade.id,
        )

    def take(self, time: Time, side: OwnSide, size: int, price: Price) -> OwnFill:
        order = self.order(time - MILLISECOND, side, size, price)
        return self.fill(_print(self.stage, time, price, size), side, order)


def _print(stage: Stage, time: Time, price: Price, size: int, **more: object) -> Trade:
    terms = {"id": stage.new_id("T"), "venue": _VENUE, "price": price, "size": size}
    return stage.add(Trade, time, stage.stock, **terms, **more)


def _repeat(
    stage: Stage, time: Time, kind: str, story: str, cycle: Callable[[Time], OwnFill]
) -> None:
    fills = [cycle(time + number * _CYCLE) for number in range(_CYCLES)]
    stage.expect(kind, fills[0], story)


def market_making(stage: Stage, time: Time, name: str = _OTHER_MAKER, rounds: int = 30) -> None:
    """Innocent quoting at three prices a side. One order fills, and the rest are cancelled."""
    maker = _Account(stage, name)
    for start in range(time, time + rounds * 5 * SECOND, 5 * SECOND):
        _, bid, ask = stage.hold_stock(start, 2 * SECOND)
        orders = [maker.order(start, "buy", 200, bid - n * CENT) for n in range(3)]
        orders += [maker.order(start, "sell", 200, ask + n * CENT) for n in range(3)]
        hit = orders.pop(3 * stage.between(0, 1))
        maker.fill(_print(stage, start + SECOND, hit.limit or 0, 200), hit.side, hit)
        for order in orders:
            maker.cancel(start + SECOND + _TENTH, order)


def slicing(stage: Stage, time: Time) -> None:
    """An algorithm buys in slices: it bids, gives up, and takes the offer."""
    buyer = _Account(stage, "SLICER")
    for start in range(time, time + 160 * SECOND, 4 * SECOND):
        _, bid, ask = stage.hold_stock(start, 2 * SECOND)
        buyer.cancel(start + SECOND, buyer.order(start, "buy", 100, bid))
        buyer.take(start + SECOND + _TENTH, "buy", 100, ask)


def closing_auction_buyer(stage: Stage, close: Time) -> None:
    """An innocent index fund buys the whole of another venue's closing auction."""
    price = stage.fair_price(close) // CENT * CENT
    auction = _print(stage, close + SECOND, price, 50_000, conditions=("closing",))
    _Account(stage, "INDEX-FUND").fill(auction, "buy")


def layering(stage: Stage, time: Time) -> None:
    """Layering in a market maker's account, after some ordinary quoting."""
    market_making(stage, time - 55 * SECOND, _MAKER, rounds=4)
    maker = _Account(stage, _MAKER)

    def cycle(start: Time) -> OwnFill:
        stock, bid, _ = stage.hold_stock(start, 3 * SECOND)
        stage.show(Inside(stock, bid, bid + 8 * CENT), start + 2 * _TENTH)
        offer = maker.order(start, "sell", 500, bid + 6 * CENT)
        bids = [maker.order(start + (3 + n) * _TENTH, "buy", 400, bid + n * CENT) for n in range(5)]
        stage.show(Inside(stock, bid + 4 * CENT, bid + 6 * CENT), start + 11 * _TENTH)
        fill = maker.fill(_print(stage, start + 12 * _TENTH, bid + 6 * CENT, 500), "sell", offer)
        for number, order in enumerate(bids):
            maker.cancel(start + 15 * _TENTH + number * 20 * MILLISECOND, order)
        stage.show(Inside(stock, bid, bid + 8 * CENT), start + 19 * _TENTH)
        return fill

    _repeat(stage, time, "layering", "A market maker stacks bids, sells, and pulls them.", cycle)


def spoofing(stage: Stage, time: Time) -> None:
    """Spoofing by an owner who bids in one account and sells in another."""
    bidder, seller = (_Account(stage, name, "ORCHARD") for name in ("ORCHARD-1", "ORCHARD-2"))

    def cycle(start: Time) -> OwnFill:
        stock, bid, _ = stage.hold_stock(start, 3 * SECOND)
        wide, better = Inside(stock, bid, bid + 10 * CENT), bid + 4 * CENT
        stage.show(wide, start + 2 * _TENTH)
        bait = bidder.order(start, "buy", 100, better)
        for tenths, size in ((1, 100), (5, 1_100)):
            sides = {"bid": better, "bid_size": size, "ask": wide.ask, "ask_size": 500}
            stage.add(Quote, start + tenths * _TENTH, stock, venue=_VENUE, **sides)
        bidder.cancel(start + 9 * _TENTH, bait)
        stage.show(wide, start + 16 * _TENTH)
        return seller.take(start + SECOND, "sell", 1_000, better)

    _repeat(stage, time, "spoofing", "An owner bids up, and sells to those who follow.", cycle)


def self_trades(stage: Stage, time: Time) -> None:
    buyer, seller = (_Account(stage, name, "QUARRY") for name in ("QUARRY-1", "QUARRY-2"))

    def cycle(start: Time) -> OwnFill:
        trade = _print(stage, start, stage.hold_stock(start).ask, 300)
        first = buyer.fill(trade, "buy")
        seller.fill(trade, "sell")
        return first

    _repeat(stage, time, "self_trade", "Two accounts of one owner trade with each other.", cycle)


def short_sales(stage: Stage, time: Time) -> None:
    stage.add(ShortSaleRestriction, time - 30 * SECOND, stage.stock)
    seller, (_, bid, ask) = _Account(stage, "HEDGE-1"), stage.hold_stock(time, 2 * SECOND)
    seller.take(time, "sell_short", 200, ask)
    seller.take(time + 5 * _TENTH, "sell_short_exempt", 300, bid)
    fill = seller.take(time + SECOND, "sell_short", 400, bid)
    stage.expect("short_sale_violation", fill, "A short sale at the bid, under a restriction.")


def own_error(stage: Stage, time: Time) -> None:
    trade, _ = options.error(stage, time, options.OBVIOUS, "customer")
    _Account(stage, "CLIENT-7").fill(trade, "buy")


def fill_in_a_flash(stage: Stage, time: Time) -> None:
    symbol, calm = options.outside_chain(stage, time, 8), (200 * CENT, 210 * CENT)
    stage.show(Inside(symbol, *calm), time - 30 * SECOND)
    stage.show(Inside(symbol, 5 * CENT, 990 * CENT), time - SECOND)
    trade = stage.trade(time, symbol, 990 * CENT, 50, buyer="customer", seller="market_maker")
    stage.show(Inside(symbol, *calm), time + 2 * SECOND)
    _Account(stage, "CLIENT-9").fill(trade, "buy")
    story = "The quote flashes wide, and a client's market order pays the offer of $9.90."
    stage.expect("possible_error", trade, story, reason="wide_quote")


def marking_the_close(stage: Stage, close: Time) -> None:
    start, buyer = close - 125 * SECOND, _Account(stage, "FUND-3")
    stage.mute("stock_trades", start, close)
    for flow in ("odd_lots", "book"):
        stage.mute(flow, start - 4 * 60 * SECOND, close)
    _, _, ask = stage.hold_stock(start, 125 * SECOND)
    _print(stage, start, ask, 100)
    fills = []
    for step in range(1, 7):
        price, time = (ask + ask * step // 400) // CENT * CENT, start + step * 20 * SECOND
        stage.show(Inside(stage.stock, price - 2 * CENT, price), time)
        fills.append(buyer.take(time, "buy", 1_500, price))
    story = "One buyer lifts the price 1.5% in the last two minutes."
    stage.expect("marking_the_close", fills[0], story, time=close)
