"""Odd-lot practices, late sales and the specialist's position: SR-NYSE-2003-37."""

from schemas.events.odd_lots import BasisPrice, OddLotOrder, OddLotSide, UnprintedSale
from schemas.events.orders import OrderCancel
from schemas.prices import CENT, Price
from schemas.times import MILLISECOND, MINUTE, SECOND, Time
from tapewatch.simulator.stage import Stage


def _order(
    stage: Stage, time: Time, account: str, side: OddLotSide, size: int, limit: Price | None = None
) -> OddLotOrder:
    return stage.add(
        OddLotOrder,
        time,
        stage.stock,
        id=stage.new_id("L"),
        side=side,
        size=size,
        account_type="I",
        account=account,
        limit=limit,
    )


def _cancel(stage: Stage, time: Time, *orders: OddLotOrder) -> None:
    for order in orders:
        stage.add(OrderCancel, time, stage.stock, order_id=order.id)


def unbundling(stage: Stage, time: Time) -> None:
    account = stage.new_id("A")
    orders = [_order(stage, time + step * 4 * SECOND, account, "buy", 80) for step in range(5)]
    story = "One account buys 400 shares as five odd lots in 16 seconds."
    stage.expect("odd_lot_unbundling", orders[2], story)


def not_aggregated(stage: Stage, time: Time) -> None:
    account, bid = stage.new_id("A"), stage.hold_stock(time).bid
    limit = bid - bid // 40 // CENT * CENT
    first = _order(stage, time, account, "buy", 60, limit)
    second = _order(stage, time + 90 * SECOND, account, "buy", 70, limit)
    _cancel(stage, time + 2 * MINUTE, first, second)
    story = "One account holds orders for 60 and 70 shares at the same limit."
    stage.expect("odd_lot_not_aggregated", second, story)


def spread_capture(stage: Stage, time: Time) -> None:
    account, (_, bid, ask) = stage.new_id("A"), stage.hold_stock(time)
    stage.mute("stock_trades", time, time + 6 * SECOND)
    buy = _order(stage, time, account, "buy", 90, bid - CENT)
    sell = _order(stage, time + SECOND, account, "sell", 90, ask + CENT)
    _cancel(stage, time + 6 * SECOND, buy, sell)
    story = "One account bids and offers odd lots on either side of the quote."
    stage.expect("odd_lot_spread_capture", sell, story)


def day_trading(stage: Stage, time: Time) -> None:
    """The timer fills each order before the next arrives, if no sale does."""
    account = stage.new_id("A")
    for step in range(6):
        last = _order(stage, time + step * 35 * SECOND, account, "sell" if step % 2 else "buy", 45)
    sale = stage.sale(last.time + 2 * SECOND, 5_000)
    stage.mute("stock_trades", last.time, sale.time)
    story = "One account makes three round trips in odd lots."
    stage.expect("odd_lot_day_trading", last, story, time=sale.time)


def specialist_position(stage: Stage, time: Time) -> None:
    """A first sale clears the queue, so that the second fills these orders and no others."""
    end = time + 20 * SECOND
    stage.mute("odd_lots", time - MINUTE, end)
    stage.mute("stock_trades", time, end)
    price = stage.fair_price(end)
    stage.trade(time, stage.stock, stage.hold_stock(time, fair=price).ask, 5_000)
    for step in range(1, 151):
        arrival = time + step * 120 * MILLISECOND
        last = _order(stage, arrival, stage.new_id("A"), "buy", stage.between(80, 99))
    stage.sale(end, 20_000)
    story = "One sale fills 150 odd-lot purchases, leaving the specialist short over 10,000 shares."
    stage.expect("specialist_position", last, story, time=end)


def _waiting_order(stage: Stage, time: Time) -> Price:
    """Leave a market order open at `time`. Returns the price of a sale a little earlier."""
    stage.mute("stock_trades", time - 4 * SECOND, time)
    _order(stage, time - 4 * SECOND, stage.new_id("A"), "sell", 35)
    return stage.fair_price(time - 50 * SECOND) // CENT * CENT


def late_print(stage: Stage, time: Time) -> None:
    trade = stage.trade(time, stage.stock, _waiting_order(stage, time), 800, conditions=("late",))
    stage.expect("odd_lot_late_print", trade, "A sale is printed late while an odd lot waits.")


def unprinted_sale(stage: Stage, time: Time) -> None:
    price = _waiting_order(stage, time)
    sale = stage.add(UnprintedSale, time, stage.stock, id=stage.new_id("U"), price=price, size=600)
    stage.expect("odd_lot_unprinted_sale", sale, "A sale misses the tape while an odd lot waits.")


def basis_price_after_sales(stage: Stage, time: Time) -> None:
    price = stage.fair_price(stage.listing.session.close) // CENT * CENT
    basis = stage.add(
        BasisPrice, time, stage.stock, id=stage.new_id("P"), price=price, approved_by="FO-7"
    )
    stage.expect("invalid_basis_price", basis, "A Basis Price is set for a stock that traded.")
